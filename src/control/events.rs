//! Server-sent events. Each is made when the client is ready for it, so nothing queues up.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::{StatusCode, Uri};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::api::query;
use super::reply::{Refusal, blocking};
use crate::{BusInfo, ButtonInfo, ClockInfo, Control, FaultInfo, Finding, MeterInfo};

const MAX_STREAMS: usize = 64;
const TICK: Duration = Duration::from_millis(250);
const STATE_EVERY: Duration = Duration::from_millis(450);
/// A large fleet gets its state less often, so that describing it takes at most a tenth of the time.
const REST_PER_WORK: u32 = 10;
const MAX_EXCHANGES_PER_EVENT: usize = 100;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Topics {
    /// `state`, `traffic`, or both with a comma between them, which is the default.
    topics: Option<String>,
}

#[derive(Serialize)]
struct State {
    clock: ClockInfo,
    meters: Vec<MeterInfo>,
    buses: Vec<BusInfo>,
    faults: Vec<FaultInfo>,
    buttons: Vec<ButtonInfo>,
    findings: Vec<Finding>,
}

#[derive(Clone)]
pub struct Streams {
    control: Control,
    room: Arc<Semaphore>,
}

struct Follower {
    control: Control,
    /// `None` for a topic that was not asked for.
    state_due: Option<Instant>,
    last_exchange: Option<u64>,
    _seat: OwnedSemaphorePermit,
}

impl Streams {
    pub fn new(control: Control) -> Self {
        Self { control, room: Arc::new(Semaphore::new(MAX_STREAMS)) }
    }

    pub fn open(&self, uri: &Uri) -> Result<Response, Refusal> {
        let topics = query::<Topics>(uri)?.topics.unwrap_or_else(|| "state,traffic".into());
        let topics: Vec<&str> = topics.split(',').collect();
        if topics.iter().any(|topic| !matches!(*topic, "state" | "traffic")) {
            return Err(Refusal::bad_request("the topics are `state` and `traffic`"));
        }
        let full = |_| {
            Refusal::new(
                StatusCode::TOO_MANY_REQUESTS,
                format!("the limit is {MAX_STREAMS} event streams at once"),
            )
        };
        let follower = Follower {
            control: self.control.clone(),
            state_due: topics.contains(&"state").then(Instant::now),
            last_exchange: topics
                .contains(&"traffic")
                .then(|| self.control.traffic(None, 0).last_id),
            _seat: self.room.clone().try_acquire_owned().map_err(full)?,
        };
        let events = stream::unfold((follower, Duration::ZERO), async |(mut follower, pause)| {
            tokio::time::sleep(pause).await;
            blocking(move || (stream::iter(follower.news()), (follower, TICK))).await.ok()
        });
        let greeting = stream::iter([Event::default().retry(Duration::from_secs(1))]);
        Ok(Sse::new(greeting.chain(events.flatten()).map(Ok::<_, Infallible>))
            .keep_alive(KeepAlive::default())
            .into_response())
    }
}

/// `json_data` would compile every type's serialiser a second time, for its own writer.
fn event(topic: &str, data: &impl Serialize) -> Option<Event> {
    Some(Event::default().event(topic).data(serde_json::to_string(data).ok()?))
}

impl Follower {
    fn news(&mut self) -> Vec<Event> {
        let control = &self.control;
        let mut events = Vec::new();
        let began = Instant::now();
        if self.state_due.is_some_and(|due| due <= began) {
            let state = State {
                clock: control.clock(),
                meters: control.meters(),
                buses: control.buses(),
                faults: control.faults(),
                buttons: control.buttons(),
                findings: control.findings(),
            };
            events.extend(event("state", &state));
            self.state_due = Some(began + STATE_EVERY.max(began.elapsed() * REST_PER_WORK));
        }
        if let Some(last) = self.last_exchange {
            // A live view wants the newest, so a flood is skipped and not worked through.
            let newest = control.traffic(None, 0).last_id;
            let from = last.max(newest.saturating_sub(MAX_EXCHANGES_PER_EVENT as u64));
            let mut page = control.traffic(Some(from), MAX_EXCHANGES_PER_EVENT);
            page.dropped += from - last;
            self.last_exchange = Some(page.last_id);
            if page.last_id > last {
                events.extend(event("traffic", &page));
            }
        }
        events
    }
}
