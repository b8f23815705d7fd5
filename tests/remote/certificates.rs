//! Which servers are trusted over HTTPS.

use std::sync::Arc;

use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, KeyPair, date_time_ymd};
use tokio_rustls::rustls;

use crate::server::Server;
use crate::store::Client;

/// A server with a self-signed certificate, and that as PEM.
#[allow(deprecated, reason = "the provider lacks post-quantum key exchange")]
fn server(params: &CertificateParams) -> (Server, String) {
    let key = KeyPair::generate().unwrap();
    let der = params.self_signed(&key).unwrap().der().clone();
    let text = data_encoding::BASE64_MIME.encode(&der);
    let config = rustls::ServerConfig::builder().with_no_client_auth();
    let config = config.with_single_cert(vec![der], key.serialize_der().try_into().unwrap());
    let config = Arc::new(config.unwrap());
    let server = Server::behind(
        move |socket| {
            let connection = rustls::ServerConnection::new(config.clone()).unwrap();
            rustls::StreamOwned::new(connection, socket)
        },
        |request, _| request.serve(&huffar::compress(b"content")),
    );
    let pem = format!("-----BEGIN CERTIFICATE-----\n{text}-----END CERTIFICATE-----\n");
    (server, pem)
}

/// As `openssl req -x509` makes it.
fn authority(common_name: &str, alternative_name: Option<&str>) -> CertificateParams {
    let names = Vec::from_iter(alternative_name.map(String::from));
    let mut params = CertificateParams::new(names).unwrap();
    (params.distinguished_name).push(DnType::CommonName, common_name);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params
}

#[test]
fn a_self_signed_certificate_is_trusted_if_it_is_in_the_bundle_and_fits() {
    const HOST: &str = "127.0.0.1";
    let [mut expired, mut early] = [(); 2].map(|()| authority(HOST, Some(HOST)));
    expired.not_after = date_time_ymd(2001, 1, 1);
    early.not_before = date_time_ymd(3001, 1, 1);
    for (params, fits) in [
        (CertificateParams::new([HOST.into()]).unwrap(), true),
        (authority("other", Some(HOST)), true),
        (authority(HOST, None), true),
        (authority(HOST, Some("other")), false),
        (authority("other", None), false),
        (expired, false),
        (early, false),
    ] {
        let ((_, stranger), (server, own)) = (server(&params), server(&params));
        let (mut client, args) = (Client::new(), format!("cat https://{}/a", server.address));
        client.set("AWS_MAX_ATTEMPTS", 1);
        client.huffar(&args).exits(1).says("certificate");
        client.set("AWS_CA_BUNDLE", "~/bundle.pem");
        client.write("bundle.pem", &stranger);
        client.huffar(&args).exits(1).says("certificate");
        client.write("bundle.pem", stranger + &own);
        match fits {
            true => assert_eq!(client.huffar(&args).succeeds().text(), "content"),
            false => drop(client.huffar(&args).exits(1).says("certificate")),
        }
    }
}

#[test]
fn a_profile_may_name_the_bundle() {
    let ((server, pem), mut client) = (server(&authority("127.0.0.1", None)), Client::new());
    client.set("AWS_ENDPOINT_URL", format!("https://{}", server.address));
    client.write(".aws/config", "[default]\nca_bundle = bundle.pem");
    let args = "cat s3://bucket/a";
    client.huffar(args).exits(1).says("CA bundle bundle.pem");
    client.write("bundle.pem", pem);
    assert_eq!(client.huffar(args).succeeds().text(), "content");
}
