//! Where keys, region and endpoint come from. The store and the metadata service are mocks.

use crate::server::{Message, Server};
use crate::store::{Client, KEY_ID};

fn store() -> (Server, Client) {
    let server = Server::of(huffar::compress(b"content"));
    let client = Client::of(server.address);
    (server, client)
}

/// Runs a command, and returns a header of its last request.
fn sent(server: &Server, client: &Client, flags: &str, header: &str) -> Option<String> {
    let run = client.huffar(&format!("cat {flags} s3://bucket/a.hfr"));
    assert_eq!(run.succeeds().text(), "content");
    let (request, _) = server.requests().pop().unwrap();
    request.header(header).map(String::from)
}

fn metadata_service() -> Server {
    Server::start(|request, _| {
        let keys = r#"{"AccessKeyId": "ROLE", "SecretAccessKey": "HIDDEN", "Token": "HIDDEN-token",
                       "Expiration": "2999-01-01T00:00:00Z"}"#;
        Message::reply(200, if request.has("/name ") { keys } else { "name" })
    })
}

#[test]
fn variables_come_before_the_profile() {
    let (server, mut client) = store();
    let keys = "[default]\naws_access_key_id = USUAL\naws_secret_access_key = HIDDEN\n\
                [work]\naws_access_key_id = WORK\naws_secret_access_key = HIDDEN\n";
    client.write(".aws/credentials", keys);
    let config = format!(
        "[profile work]\nregion = sa-east-1\nendpoint_url = {}",
        server.url("")
    );
    client.write(".aws/config", config);
    let signature = |client: &Client| sent(&server, client, "", "authorization").unwrap();
    assert!(signature(&client).contains(KEY_ID));
    assert!(signature(client.without_keys()).contains("=USUAL/"));
    let signed = signature(client.set("AWS_PROFILE", "work").set("AWS_REGION", ""));
    assert!(signed.contains("=WORK/") && signed.contains("/sa-east-1/"));
    assert_eq!(sent(&server, &client, "--anonymous", "authorization"), None);
}

#[test]
fn a_role_is_named_and_no_other_keys_stand_in() {
    let (server, mut client) = store();
    let keys = "[default]\naws_access_key_id = USUAL\naws_secret_access_key = HIDDEN\n";
    client.write(".aws/credentials", keys);
    client.write(
        ".aws/config",
        "[default]\nrole_arn = a\nsource_profile = default",
    );
    for args in ["cat s3://bucket/a", "-fo s3://bucket/a"] {
        let run = client.without_keys().huffar(args).exits(1);
        run.says("role_arn").says("export-credentials");
    }
    assert!(server.requests().is_empty());
}

#[test]
fn only_the_flag_asks_the_metadata_service() {
    let ((server, mut client), service) = (store(), metadata_service());
    (client.without_keys()).set("AWS_EC2_METADATA_SERVICE_ENDPOINT", service.url(""));
    for args in ["list s3://bucket/a", "-o s3://bucket/a"] {
        let run = client
            .huffar(args)
            .exits(1)
            .says("s3://bucket/a: no credentials");
        run.says("AWS_PROFILE")
            .says("--anonymous or --instance-role");
    }
    sent(&server, &client, "--anonymous", "host");
    assert!(service.requests().is_empty());

    let signed = sent(&server, &client, "--instance-role", "authorization");
    assert!(signed.unwrap().contains("=ROLE/"));
    let token = client.write("token", "HIDDEN-of-the-pod");
    client.set(
        "AWS_CONTAINER_CREDENTIALS_FULL_URI",
        service.url("pod/name"),
    );
    client.set("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", token.display());
    let token = sent(&server, &client, "--instance-role", "x-amz-security-token");
    assert_eq!(token.unwrap(), "HIDDEN-token");
    assert!(service.requests().pop().unwrap().0.has("/pod/name"));
}

#[test]
fn settings_that_cannot_be_used_are_named_before_anything_is_sent() {
    for (variable, value, url, cause) in [
        ("AWS_SECRET_ACCESS_KEY", "", "s3://b/k", "only one is given"),
        (
            "AWS_SESSION_TOKEN",
            "HIDDEN\n2",
            "s3://b/k",
            "cannot be sent",
        ),
        (
            "AWS_PROFILE",
            "typo",
            "s3://b/k",
            "no AWS profile named typo",
        ),
        ("AWS_REGION", "a b", "s3://b/k", "region"),
        (
            "AWS_ENDPOINT_URL",
            "localhost:1",
            "s3://b/k",
            "the endpoint must be",
        ),
        ("AWS_MAX_ATTEMPTS", "many", "s3://b/k", "AWS_MAX_ATTEMPTS"),
        ("UNUSED", "", "s3://b", "names no object"),
        ("UNUSED", "", "s3://b/k/", "names no object"),
        ("UNUSED", "", "s3://b/k/../l", "cannot be reached"),
        ("UNUSED", "", "s3://me:SE/HIDDEN@b/k", "no bucket's name"),
    ] {
        let (server, mut client) = store();
        client.set(variable, value);
        for command in ["cat", "-fo"] {
            client
                .huffar(&format!("{command} {url}"))
                .exits(1)
                .says(cause);
        }
        assert!(server.requests().is_empty());
    }
}
