//! The control API and dashboard, over the same handle that library users get.

use std::net::TcpListener;

use crate::error::{Error, Result};
use crate::simulator::Control;

/// Stops serving when dropped.
#[derive(Debug)]
pub struct Server {
    token: Option<String>,
}

impl Server {
    pub fn start(
        _listener: TcpListener,
        _control: Control,
        _token: Option<String>,
    ) -> Result<Self> {
        Err(Error::invalid("the control API is not built yet"))
    }

    pub fn token(&self) -> Option<&str> {
        self.token.as_deref()
    }
}
