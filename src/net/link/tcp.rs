//! TCP as the source of connections, and the addresses at which this host can be reached.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use futures::stream::{self, StreamExt};
use socket2::SockRef;
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use super::connection::{Connection, Connections};
use crate::net::ticket::Ticket;

const BACKLOG: u32 = 1024;
/// Interfaces that lead to containers or guests on this host, and seldom to another.
const LOCAL_BRIDGES: [&str; 7] = ["docker", "br-", "virbr", "veth", "cni", "podman", "lxc"];

/// Listens at `address`. `[::]` takes IPv4 too, and means `0.0.0.0` on a host without IPv6.
pub(in crate::net) fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let is_everywhere = address.ip() == Ipv6Addr::UNSPECIFIED;
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => match TcpSocket::new_v6() {
            Err(_) if is_everywhere => return bind((Ipv4Addr::UNSPECIFIED, address.port()).into()),
            socket => socket?,
        },
    };
    if is_everywhere {
        SockRef::from(&socket).set_only_v6(false)?;
    }
    // A command that is run again must get its port back at once.
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

pub(in crate::net) fn accepted(listener: TcpListener) -> Connections {
    let sockets = stream::poll_fn(move |context| listener.poll_accept(context).map(Some));
    sockets.map(|socket| connection(socket?.0)).fuse().boxed()
}

pub(in crate::net) fn dialled(ticket: &Ticket) -> Connections {
    let dial = |ticket: Ticket| async move {
        let named = |error: io::Error| {
            io::Error::new(error.kind(), format!("{}: {error}", ticket.address()))
        };
        let socket = TcpStream::connect((ticket.host(), ticket.port())).await;
        socket.and_then(connection).map_err(named)
    };
    stream::repeat(ticket.clone()).then(dial).fuse().boxed()
}

fn connection(socket: TcpStream) -> io::Result<Connection> {
    // Messages are batched above TCP, and a live pipe must not wait for more.
    socket.set_nodelay(true)?;
    let own = socket.local_addr()?.ip();
    let peer = socket.peer_addr().map(|it| it.ip());
    let is_local = peer.is_ok_and(|peer| peer == own || peer.to_canonical().is_loopback());
    Ok(Connection::new(socket, is_local))
}

/// Where a listener that is bound to `bound` can be reached, the likeliest first. Never empty.
pub(in crate::net) fn reachable_at(bound: SocketAddr) -> Vec<SocketAddr> {
    if !bound.ip().is_unspecified() {
        return vec![bound];
    }
    let interfaces = if_addrs::get_if_addrs().unwrap_or_default();
    let running = interfaces.iter().filter(|interface| interface.is_oper_up());
    let addresses = running.map(|interface| (interface.name.as_str(), interface.ip()));
    let ranked = ranked(addresses, bound.is_ipv6()).into_iter();
    ranked.map(|ip| SocketAddr::new(ip, bound.port())).collect()
}

fn ranked<'a>(addresses: impl Iterator<Item = (&'a str, IpAddr)>, has_ipv6: bool) -> Vec<IpAddr> {
    let is_usable = |&(_, ip): &(&str, IpAddr)| match ip {
        IpAddr::V4(ip) => !ip.is_loopback(),
        IpAddr::V6(ip) => has_ipv6 && !ip.is_loopback() && !ip.is_unicast_link_local(),
    };
    let mut usable: Vec<_> = addresses.filter(is_usable).collect();
    usable.sort_by_key(|&(name, ip)| {
        let is_bridge = LOCAL_BRIDGES.iter().any(|start| name.starts_with(start));
        let is_link_local = matches!(ip, IpAddr::V4(ip) if ip.is_link_local());
        (is_bridge, is_link_local, ip.is_ipv6())
    });
    if usable.is_empty() {
        return vec![Ipv4Addr::LOCALHOST.into()];
    }
    usable.into_iter().map(|(_, ip)| ip).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rank(interfaces: &[(&str, &str)], has_ipv6: bool) -> Vec<String> {
        let addresses = interfaces
            .iter()
            .map(|&(name, ip)| (name, ip.parse().unwrap()));
        let ranked = ranked(addresses, has_ipv6);
        ranked.iter().map(IpAddr::to_string).collect()
    }

    #[test]
    fn real_interfaces_come_before_bridges() {
        let interfaces = [
            ("lo", "127.0.0.1"),
            ("docker0", "172.17.0.1"),
            ("eth0", "fe80::1"),
            ("eth0", "2001:db8::5"),
            ("eth0", "192.0.2.5"),
        ];
        assert_eq!(
            rank(&interfaces, true),
            ["192.0.2.5", "2001:db8::5", "172.17.0.1"]
        );
        assert_eq!(rank(&interfaces, false), ["192.0.2.5", "172.17.0.1"]);
    }

    #[test]
    fn a_host_with_no_network_offers_loopback() {
        assert_eq!(rank(&[("lo", "::1")], true), ["127.0.0.1"]);
    }
}
