//! An echo server for compressed messages, and a client: `cargo run --example echo -- MESSAGE...`.

use bytes::Bytes;
use futures::{SinkExt, TryStreamExt};
use huffar::codec::{Codec, Finish};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::codec::Framed;

#[tokio::main]
async fn main() -> huffar::Result<()> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    tokio::spawn(async move {
        while let Ok((socket, peer)) = listener.accept().await {
            tokio::spawn(async move {
                if let Err(error) = echo(socket).await {
                    eprintln!("{peer}: {error}");
                }
            });
        }
    });

    let mut server = Framed::new(TcpStream::connect(address).await?, Codec::new());
    // An empty item is no message, so it would get no answer.
    for message in std::env::args().skip(1).filter(|it| !it.is_empty()) {
        server.send(Bytes::from(message)).await?;
        if let Some(answer) = server.try_next().await? {
            println!("{}", huffar::Escaped(&answer));
        }
    }
    server.finish().await?;
    // Only the server's end frame says that nothing is missing.
    server.try_next().await.map(drop)
}

async fn echo(socket: TcpStream) -> huffar::Result<()> {
    let mut client = Framed::new(socket, Codec::new());
    while let Some(message) = client.try_next().await? {
        client.send(message).await?;
    }
    client.finish().await
}
