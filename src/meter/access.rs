//! What a master has unlocked. None of it outlives a power cut.

use std::time::Duration;

#[derive(Debug, Clone, Copy, Default)]
pub struct Access {
    /// When the password timeout last started, while unlocked.
    unlocked_at: Option<Duration>,
    /// What the write-enable register holds.
    pub write_enable: f64,
}

impl Access {
    #[inline]
    pub fn is_unlocked(&self) -> bool {
        self.unlocked_at.is_some()
    }

    /// Also restarts the timeout.
    pub fn unlock(&mut self, now: Duration) {
        self.unlocked_at = Some(now);
    }

    pub fn lock(&mut self) {
        self.unlocked_at = None;
    }

    /// Locks if the timeout has run out, and says whether it just did.
    #[inline]
    pub fn expire(&mut self, now: Duration, timeout: Option<Duration>) -> bool {
        self.unlocked_at
            .take_if(|since| timeout.is_some_and(|timeout| now >= *since + timeout))
            .is_some()
    }
}
