//! Runs the program with no settings but a test's own, and gives each test a bucket in MinIO.

use std::net::SocketAddr;
use std::ops::Deref;
use std::process::Command;

use crate::common::{Run, Scratch};
use crate::server::{Message, Server};

pub const KEY_ID: &str = "huffar-tests";
pub const SECRET: &str = "HIDDEN-of-the-tests";
pub const REGION: &str = "eu-west-1";

/// A directory, with variables whose every address is on loopback.
pub struct Client {
    scratch: Scratch,
    variables: Vec<(&'static str, String)>,
}

impl Client {
    /// For `http://` alone: nothing listens at its endpoint.
    pub fn new() -> Self {
        Self::of(([127, 0, 0, 1], 1).into())
    }

    pub fn of(endpoint: SocketAddr) -> Self {
        let scratch = Scratch::new();
        let variables = vec![
            ("HOME", scratch.root().display().to_string()),
            ("AWS_ENDPOINT_URL", format!("http://{endpoint}")),
            (
                "AWS_EC2_METADATA_SERVICE_ENDPOINT",
                "http://127.0.0.1:1".into(),
            ),
            ("AWS_ACCESS_KEY_ID", KEY_ID.into()),
            ("AWS_SECRET_ACCESS_KEY", SECRET.into()),
            ("AWS_REGION", REGION.into()),
            ("NO_PROXY", "*".into()),
        ];
        Self { scratch, variables }
    }

    pub fn set(&mut self, name: &'static str, value: impl ToString) -> &mut Self {
        self.variables.push((name, value.to_string()));
        self
    }

    pub fn without_keys(&mut self) -> &mut Self {
        (self.set("AWS_ACCESS_KEY_ID", "")).set("AWS_SECRET_ACCESS_KEY", "")
    }

    pub fn command(&self, args: &str) -> Command {
        let mut command = self.scratch.command(args.split_whitespace());
        command.env_clear().envs(self.variables.iter().cloned());
        command
    }

    pub fn huffar(&self, args: &str) -> Run {
        Run::of(&mut self.command(args), b"").never_says("HIDDEN")
    }

    /// The same settings for the library.
    pub fn options(&self) -> huffar::remote::Options {
        let variables = self.variables.iter();
        variables.fold(Default::default(), |options, (name, value)| {
            options.variable(*name, value)
        })
    }
}

impl Deref for Client {
    type Target = Scratch;

    fn deref(&self) -> &Scratch {
        &self.scratch
    }
}

/// A new bucket in the MinIO that `.ci/run` has started. curl is the second opinion on what it holds.
pub struct Bucket {
    pub minio: SocketAddr,
    name: String,
}

impl Bucket {
    pub fn new() -> Self {
        let address = std::env::var("MINIO_ADDRESS").expect("MINIO_ADDRESS is set");
        let (minio, name) = (address.parse().unwrap(), format!("b{}", fastrand::u64(..)));
        let bucket = Self { minio, name };
        assert!(bucket.minio.ip().is_loopback());
        bucket.curl("PUT", "", b"").succeeds();
        bucket
    }

    pub fn url(&self, key: &str) -> String {
        format!("s3://{}/{key}", self.name)
    }

    pub fn http(&self, key: &str) -> String {
        format!("http://{}/{}/{key}", self.minio, self.name)
    }

    pub fn client(&self) -> Client {
        Client::of(self.minio)
    }

    /// A proxy in front of MinIO, whose address `answer` gets, and a client that goes through it.
    pub fn proxied(
        &self,
        answer: impl Fn(&Message, usize, SocketAddr) -> Message + Send + Sync + 'static,
    ) -> (Server, Client) {
        let minio = self.minio;
        let proxy = Server::start(move |request, number| answer(request, number, minio));
        let client = Client::of(proxy.address);
        (proxy, client)
    }

    pub fn curl(&self, method: &str, key: &str, body: &[u8]) -> Run {
        let scratch = Scratch::new();
        let mut curl = scratch.program("curl");
        curl.args(["-qsSf", "--noproxy", "*", "-X", method, &self.http(key)])
            .args(["--aws-sigv4", &format!("aws:amz:{REGION}:s3")])
            .args(["-u", &format!("{KEY_ID}:{SECRET}")])
            .args(["-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD"])
            .args(["--data-binary", "@-"].iter().filter(|_| method == "PUT"));
        Run::of(&mut curl, body)
    }

    pub fn get(&self, key: &str) -> Option<Vec<u8>> {
        let run = self.curl("GET", key, b"");
        assert!(run.status.success() || run.stderr.contains("404"));
        run.status.success().then_some(run.stdout)
    }

    pub fn put(&self, key: &str, bytes: &[u8]) {
        self.curl("PUT", key, bytes).succeeds();
    }

    /// How many uploads to `key` have been neither completed nor aborted.
    pub fn uploads(&self, key: &str) -> usize {
        let run = self.curl("GET", &format!("?prefix={key}&uploads="), b"");
        run.succeeds().text().matches("<Upload>").count()
    }
}
