//! One RS-485 line: framing, arbitration, wire timing, faults, and what the master did wrong.
//!
//! [`Bus`] only passes a request from one part to the next. Each part owns its state, and none
//! knows of the bus. In the order that a request meets them:
//!
//! | Part | Its job |
//! | --- | --- |
//! | `port`, `framer`, `transport` | A client's bytes become requests |
//! | `connections`, `bridge`, `gateway` | What stands between the client and the line |
//! | `arbiter`, `wire` | Whose turn it is, and when the request is on the line |
//! | `delivery`, `slaves` | Which meters hear it, and what they answer |
//! | `fault`, `reply` | What goes back, and when |
//! | `monitor`, `explain` | The master's mistakes |
//! | `journal`, `traffic` | The record of it all |

mod arbiter;
mod bridge;
mod connections;
mod core;
mod delivery;
mod explain;
mod fault;
mod finding;
mod framer;
mod gateway;
mod journal;
mod monitor;
mod port;
mod ports;
mod record;
mod reply;
mod request;
mod settings;
mod slaves;
#[cfg(test)]
mod tests;
mod traffic;
mod transport;
mod wire;

pub use self::core::Bus;
pub use connections::ConnectionInfo;
pub use fault::{Fault, FaultInfo, FaultKind, FaultKindInfo, FaultScope, FaultSpec, LengthField};
pub use finding::{Finding, FindingKind, Hint, HintKind};
pub use journal::{BusStats, Journal, Sequencer};
#[cfg(test)]
pub use port::Port;
pub use record::Outcome;
pub use request::{ClientLine, PortId};
pub use settings::{BusSettings, MAX_CONNECTIONS, NoReplyAnswer, Now, WhenFull};
pub use traffic::{Exchange, Reading, TrafficPage, decode as decode_traffic};
#[cfg(any(test, fuzzing))]
pub use transport::Adu;
pub use transport::{BusEndpoints, Endpoint, Medium, MeterAddress, Mode};
