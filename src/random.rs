//! Keyed randomness: a value depends on its key alone, never on what was drawn before.
//!
//! The mixer is SplitMix64's finaliser, which gives the same bits on every platform and release.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Key(u64);

impl Key {
    pub fn new(seed: u64) -> Self {
        Self(0).with(seed)
    }

    #[inline]
    pub fn with(self, part: u64) -> Self {
        let mut z = (self.0 ^ part).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        Self(z ^ (z >> 31))
    }

    pub fn with_text(self, text: &str) -> Self {
        text.bytes().fold(self, |key, byte| key.with(byte.into()))
    }

    pub fn bits(self) -> u64 {
        self.0
    }

    /// Uniform in `[0, 1)`.
    #[inline]
    pub fn unit(self) -> f64 {
        (self.0 >> 11) as i64 as f64 / (1u64 << 53) as f64
    }

    /// The same number, for a loop: AVX2 has no cast of 64 bits, so each half of them is put
    /// into a float whose last bit has the right weight.
    #[inline(always)]
    pub fn unit_in_vectors(self) -> f64 {
        const HIGH: f64 = (1 << 20) as f64;
        const LOW: f64 = 0.5;
        let high = f64::from_bits(HIGH.to_bits() | self.0 >> 32);
        let low = f64::from_bits(LOW.to_bits() | (self.0 & 0xFFFF_FFFF) >> 11);
        high - (HIGH + LOW) + low
    }

    /// Uniform in `[-1, 1)`.
    #[inline]
    pub fn signed(self) -> f64 {
        self.unit() * 2.0 - 1.0
    }
}

#[test]
fn a_unit_is_the_same_in_vectors() {
    let edges = [0, 0x7FF, 0x800, 0xFFFF_FFFF, 1 << 32, 1 << 63, u64::MAX].map(Key);
    for key in (0..10_000).map(Key::new).chain(edges) {
        assert_eq!(key.unit_in_vectors().to_bits(), key.unit().to_bits(), "{key:?}");
    }
}
