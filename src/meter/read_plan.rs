//! How a meter answers a read, which depends on its profile alone. A master asks for the same
//! few blocks again and again, so each is worked out once.

use std::ops::Range;

use crate::modbus::Table;
use crate::profile::{Admitted, Profile, ReadRefusal, Register, Role};

/// Past either, a meter forgets its plans and begins again.
const MOST_PLANS: usize = 16;
const MOST_PIECES: usize = 128;

/// Words that are copied together.
#[derive(Debug)]
pub struct Piece {
    /// Where they are in the register image.
    pub words: Range<usize>,
    /// Which register or bit of the reply is the first.
    pub to: usize,
    /// The position in the profile of the float that they are part of, if it is buffered.
    pub buffered: Option<usize>,
}

#[derive(Debug)]
pub struct ReadPlan {
    pub pieces: Box<[Piece]>,
    pub is_one_register: bool,
    pub has_counter: bool,
    /// It reads a lock or a password, which keeps an unlocked meter so.
    pub keeps_unlocked: bool,
    /// It begins and ends in the middle of two values.
    pub straddles: bool,
}

type Answer = Result<Admitted<ReadPlan>, ReadRefusal>;

#[derive(Debug, Default)]
pub struct ReadPlans(Vec<((Table, u16, u16), Answer)>);

impl ReadPlans {
    /// `profile` must be the same at every call.
    #[inline]
    pub fn get(&mut self, profile: &Profile, table: Table, start: u16, count: u16) -> &Answer {
        let known = self.0.iter().position(|(read, _)| *read == (table, start, count));
        let index = known.unwrap_or_else(|| self.add(profile, table, start, count));
        &self.0[index].1
    }

    #[cold]
    fn add(&mut self, profile: &Profile, table: Table, start: u16, count: u16) -> usize {
        let pieces = self.0.iter().map(|(_, answer)| match answer {
            Ok(Admitted::Registers(plan)) => plan.pieces.len(),
            _ => 0,
        });
        if self.0.len() >= MOST_PLANS || pieces.sum::<usize>() >= MOST_PIECES {
            self.0.clear();
        }
        let answer = profile.admit_read(table, start, count).map(|admitted| match admitted {
            Admitted::Registers(registers) => {
                Admitted::Registers(ReadPlan::new(profile, registers, start, count))
            }
            Admitted::Placeholder(word) => Admitted::Placeholder(word),
        });
        // Most meters of a fleet are asked for one block or two.
        self.0.reserve_exact(1);
        self.0.push(((table, start, count), answer));
        self.0.len() - 1
    }
}

impl ReadPlan {
    fn new(profile: &Profile, registers: &[Register], start: u16, count: u16) -> Self {
        let has_buffer = profile.quirks.float_buffer;
        let piece = |run: &[Register]| {
            let (first, last) = (&run[0], &run[run.len() - 1]);
            let (own, requested) = first.overlap(start, count);
            let is_buffered = has_buffer && first.encoding.data_type.is_float();
            Piece {
                words: first.offset + own.start..last.offset + last.overlap(start, count).0.end,
                to: requested.start,
                buffered: profile.registers.element_offset(first).filter(|_| is_buffered),
            }
        };
        let keeps_unlocked = |register: &Register| {
            profile.role_of(register).is_some_and(|role| role == Role::Lock || role.unlocks())
        };
        Self {
            pieces: runs(registers, has_buffer)
                .filter(|run| run[0].is_readable())
                .map(piece)
                .collect(),
            is_one_register: registers.len() == 1,
            has_counter: registers.iter().any(Register::is_counter),
            keeps_unlocked: registers.iter().any(keeps_unlocked),
            straddles: matches!(registers, [first, .., last] if first.address < start && !last.is_within(start, count)),
        }
    }
}

/// The runs of adjacent registers that can be copied together, or with `singly` each register alone.
fn runs(mut registers: &[Register], singly: bool) -> impl Iterator<Item = &[Register]> {
    std::iter::from_fn(move || {
        let length = registers.first().map(|first| if singly { 1 } else { first.run })?;
        registers.split_off(..length.min(registers.len()))
    })
}
