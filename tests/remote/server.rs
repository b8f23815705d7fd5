//! A web server on loopback whose answers a closure decides. It can serve bytes, or pass requests on.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::thread::{sleep, spawn};
use std::time::Duration;

/// A request or a reply.
#[derive(Clone, Default)]
pub struct Message {
    pub line: String,
    headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    /// The connection is closed after so many bytes of the body.
    cut: Option<usize>,
    /// A pause after each KiB of the body.
    pace: Option<Duration>,
}

impl Message {
    pub fn reply(status: u16, body: impl Into<Vec<u8>>) -> Self {
        let (line, body) = (format!("HTTP/1.1 {status} Whatever"), body.into());
        Self {
            line,
            body,
            ..Self::default()
        }
    }

    /// One of S3's errors.
    pub fn refusal(status: u16, code: &str, more: &str) -> Self {
        Self::reply(status, format!("<Error><Code>{code}</Code>{more}</Error>"))
    }

    /// Closes the connection with no reply.
    pub fn reset() -> Self {
        Self::default()
    }

    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.headers.push((name.into(), value.to_string()));
        self
    }

    pub fn without(mut self, name: &str) -> Self {
        self.headers.retain(|(known, _)| known != name);
        self
    }

    pub fn cut_after(self, bytes: usize) -> Self {
        Self {
            cut: Some(bytes),
            ..self
        }
    }

    pub fn paced(self, pause: Duration) -> Self {
        Self {
            pace: Some(pause),
            ..self
        }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        let found = self.headers.iter().find(|(known, _)| known == name);
        found.map(|(_, value)| value.as_str())
    }

    pub fn has(&self, text: &str) -> bool {
        self.line.contains(text)
    }

    /// Whether it is the request that completes an upload.
    pub fn completes(&self) -> bool {
        self.has("POST") && self.has("uploadId")
    }

    /// The reply of a server that has ranges and ETags, but that does not heed `If-Match`.
    pub fn serve(&self, bytes: &[u8]) -> Self {
        let size = bytes.len();
        let range = self.header("range").and_then(|it| it[6..].split_once('-'));
        let reply = match range.map(|(first, last)| (first.parse().ok(), last.parse().ok())) {
            None => Self::reply(200, bytes),
            Some(range) => {
                let (start, end) = match range {
                    (Some(first), last) => (first, last.map_or(size, |it: usize| size.min(it + 1))),
                    (None, count) => (size.saturating_sub(count.unwrap()), size),
                };
                if start >= end {
                    return Self::reply(416, "");
                }
                let range = format!("bytes {start}-{}/{size}", end - 1);
                Self::reply(206, &bytes[start..end]).with("content-range", range)
            }
        };
        reply.with("etag", format!("\"{}\"", crc32fast::hash(bytes)))
    }

    /// The reply of the server at `address`.
    pub fn forward(&self, address: SocketAddr) -> Self {
        assert!(address.ip().is_loopback());
        let mut server = BufReader::new(TcpStream::connect(address).unwrap());
        let _ = self.write(server.get_mut(), true);
        Self::read(&mut server).unwrap_or_default()
    }

    fn read(reader: &mut impl BufRead) -> Option<Self> {
        let mut lines = reader.lines().map_while(Result::ok);
        let mut message = Self {
            line: lines.next()?,
            ..Self::default()
        };
        for line in lines.take_while(|line| !line.is_empty()) {
            let (name, value) = line.split_once(':')?;
            message = message.with(&name.to_lowercase(), value.trim());
        }
        let length = message.header("content-length").unwrap_or("0");
        message.body = vec![0; length.parse().ok()?];
        reader.read_exact(&mut message.body).ok()?;
        Some(message.without("content-length"))
    }

    fn write(&self, writer: &mut impl Write, tells_length: bool) -> io::Result<()> {
        let mut head = format!("{}\r\n", self.line);
        let length = ("content-length".into(), self.body.len().to_string());
        for (name, value) in self.headers.iter().chain(tells_length.then_some(&length)) {
            head += &format!("{name}: {value}\r\n");
        }
        writer.write_all((head + "\r\n").as_bytes())?;
        let body = &self.body[..self.body.len().min(self.cut.unwrap_or(usize::MAX))];
        for piece in body.chunks(self.pace.map_or(usize::MAX, |_| 1024)) {
            writer.write_all(piece)?;
            sleep(self.pace.unwrap_or_default());
        }
        writer.flush()
    }
}

#[derive(Default)]
pub struct Log {
    /// With the length of each one's body in its place.
    pub requests: Mutex<Vec<(Message, usize)>>,
    /// Of the replies' bodies.
    pub bytes: AtomicUsize,
    /// The longest chain of requests of which each came after the reply to the one before.
    pub rounds: AtomicUsize,
    is_stopped: AtomicBool,
}

/// Stops when dropped.
pub struct Server {
    pub address: SocketAddr,
    pub log: Arc<Log>,
}

impl Server {
    /// `answer` gets each request, and how many have come before it.
    pub fn start(answer: impl Fn(&Message, usize) -> Message + Send + Sync + 'static) -> Self {
        Self::behind(|socket| socket, answer)
    }

    /// The same with a `layer`, such as TLS, on each connection.
    pub fn behind<S: Read + Write + Send + 'static>(
        layer: impl Fn(TcpStream) -> S + Send + 'static,
        answer: impl Fn(&Message, usize) -> Message + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, log) = (listener.local_addr().unwrap(), Arc::<Log>::default());
        let (answer, shared) = (Arc::new(answer), Arc::clone(&log));
        spawn(move || {
            let sockets = listener.incoming().flatten();
            for socket in sockets.take_while(|_| !shared.is_stopped.load(SeqCst)) {
                let _ = socket.set_nodelay(true);
                let (stream, answer, log) = (layer(socket), answer.clone(), shared.clone());
                spawn(move || converse(BufReader::new(stream), &*answer, &log));
            }
        });
        Self { address, log }
    }

    /// Serves `bytes` under every name but a sidecar's.
    pub fn of(bytes: Vec<u8>) -> Self {
        Self::start(move |request, _| match request.has(".parity") {
            true => Message::reply(404, ""),
            false => request.serve(&bytes),
        })
    }

    pub fn url(&self, name: &str) -> String {
        format!("http://{}/{name}", self.address)
    }

    pub fn requests(&self) -> Vec<(Message, usize)> {
        self.log.requests.lock().unwrap().clone()
    }

    /// The bytes that it has sent since the last call.
    pub fn take_bytes(&self) -> usize {
        self.log.bytes.swap(0, SeqCst)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.log.is_stopped.store(true, SeqCst);
        let _wakes_the_acceptor = TcpStream::connect(self.address);
    }
}

fn converse(
    mut stream: BufReader<impl Read + Write>,
    answer: &impl Fn(&Message, usize) -> Message,
    log: &Log,
) {
    while let Some(mut request) = Message::read(&mut stream) {
        let (round, body) = (
            log.rounds.load(SeqCst) + 1,
            std::mem::take(&mut request.body),
        );
        let mut requests = log.requests.lock().unwrap();
        let number = requests.len();
        requests.push((request.clone(), body.len()));
        drop(requests);
        let reply = answer(&Message { body, ..request }, number);
        log.rounds.fetch_max(round, SeqCst);
        log.bytes.fetch_add(reply.body.len(), SeqCst);
        let closes = reply.header("connection") == Some("close");
        if reply.line.is_empty()
            || reply.write(stream.get_mut(), !closes).is_err()
            || closes
            || reply.cut.is_some_and(|cut| cut < reply.body.len())
        {
            return;
        }
    }
}
