//! The one error type of the public API.

use std::fmt;

/// What sort of failure an [`Error`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, flag or argument is wrong.
    Invalid,
    /// No meter, register, fault or button has that name.
    NotFound,
    /// The call clashes with one still running. Try again later.
    Busy,
    /// The machine refused: a port in use, a folder locked, a disk full.
    System,
}

/// A failure, with a message that names the place and the cause.
#[derive(Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// The message already has the compiler-style `error:` headings.
    rendered: bool,
}

/// The result of a call that can fail with an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// What sort of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), rendered: false }
    }

    pub(crate) fn rendered(kind: ErrorKind, message: String) -> Self {
        Self { kind, message, rendered: true }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn not_found(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::NotFound, message)
    }

    pub(crate) fn system(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::System, message)
    }

    /// The text for a terminal, starting with `error:`.
    pub(crate) fn report(&self) -> String {
        if self.rendered { self.message.clone() } else { format!("error: {}", self.message) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

// `unwrap` and `?` in a test print this, so it has to stay readable.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}\n{}", self.kind, self.report())
    }
}

impl std::error::Error for Error {}
