//! The one float that a meter with the `float_buffer` quirk keeps.

use std::ops::Range;
use std::time::Duration;

use super::image::Image;
use crate::profile::{Quirks, Register};
use crate::time::SimTime;

#[derive(Debug, Default)]
pub struct FloatBuffer(Option<Held>);

#[derive(Debug)]
struct Held {
    /// Which float, by its place in the image.
    offset: usize,
    words: [u16; 4],
    sampled: SimTime,
    filled: Duration,
    /// A bit for each word already sent. Sending one again repeats old data.
    served: u8,
}

pub struct Served<'a> {
    pub words: &'a [u16],
    /// Some of them have been sent before.
    pub is_repeat: bool,
    /// The meter has refreshed its readings since.
    pub is_outdated: bool,
}

impl FloatBuffer {
    pub fn forget(&mut self, register: &Register) {
        self.0.take_if(|held| held.offset == register.offset);
    }

    /// The words `part` of a float, which is sampled first unless it is the one held.
    pub fn serve(
        &mut self,
        register: &Register,
        part: Range<usize>,
        image: &Image,
        quirks: &Quirks,
        now: Duration,
    ) -> Served<'_> {
        let has_expired = |held: &Held| {
            quirks.float_timeout.0.is_some_and(|timeout| now >= held.filled + timeout.0)
        };
        self.0.take_if(|held| held.offset != register.offset || has_expired(held));
        let fresh = &image.words[register.image_range()];
        let held = self.0.get_or_insert_with(|| Held {
            offset: register.offset,
            words: std::array::from_fn(|index| fresh.get(index).copied().unwrap_or(0)),
            sampled: image.shown,
            filled: now,
            served: 0,
        });
        let sending = ((1 << part.len()) - 1) << part.start;
        let is_repeat = held.served & sending != 0;
        held.served |= sending;
        Served { words: &held.words[part], is_repeat, is_outdated: held.sampled < image.shown }
    }
}
