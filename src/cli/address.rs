//! The addresses that users are shown.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

/// Where a client on this machine finds a listener, which may be on every interface.
pub fn reachable(listener: SocketAddr) -> SocketAddr {
    match listener {
        _ if !listener.ip().is_unspecified() => listener,
        SocketAddr::V4(_) => (Ipv4Addr::LOCALHOST, listener.port()).into(),
        SocketAddr::V6(_) => (Ipv6Addr::LOCALHOST, listener.port()).into(),
    }
}
