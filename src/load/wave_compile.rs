//! Checks waveforms as users write them, and makes them ready to evaluate.

use super::bursts::Bursts;
use super::sun::Sun;
use super::wave::{Curve, Shape, Stream, Wave};
use super::wave_spec::{Signal, WaveKind, WaveSpec};
use super::{LoadContext, recording, schedule};
use crate::input::{Place, Problems, list};
use crate::random::Key;
use crate::time::{HOUR, SECOND, Span};

/// Keeps every product of two values finite.
const LARGEST: f64 = 1e20;
const MAX_TERMS: usize = 64;

impl Signal {
    /// `salt` tells this signal's noise from that of the meter's other signals.
    pub fn compile(
        &self,
        salt: Key,
        context: LoadContext<'_>,
        place: &Place,
        problems: &mut Problems,
    ) -> Option<Wave> {
        let wave = match self {
            &Self::Number(value) => Wave::Constant(value),
            Self::Wave(spec) => Compiler { spec, salt, context, place, problems }.compile()?,
        };
        let (low, high) = wave.bounds();
        let sane = low >= -LARGEST && high <= LARGEST;
        problems.require(sane, place, "values must stay within ±1e20").then_some(wave)
    }
}

struct Compiler<'a> {
    spec: &'a WaveSpec,
    salt: Key,
    context: LoadContext<'a>,
    place: &'a Place,
    problems: &'a mut Problems,
}

impl Compiler<'_> {
    fn compile(mut self) -> Option<Wave> {
        let spec = self.spec;
        self.refuse_foreign_keys();
        match spec.wave {
            WaveKind::Constant => self.need("value", spec.value).map(Wave::Constant),
            WaveKind::Sine | WaveKind::Triangle | WaveKind::Square => self.periodic(),
            WaveKind::Ramp => self.ramp(),
            WaveKind::Steps => self.steps(),
            WaveKind::Noise => {
                let (swing, every) = (self.swing(), self.length("every", spec.every, Some(SECOND)));
                swing.zip(every).map(|((low, high), every)| Wave::Noise {
                    low,
                    high,
                    every,
                    stream: self.stream(),
                })
            }
            WaveKind::Walk => {
                let (swing, period) =
                    (self.swing(), self.length("period", spec.period, Some(HOUR)));
                swing.zip(period).map(|((low, high), period)| Wave::Walk {
                    low,
                    high,
                    period,
                    stream: self.stream(),
                })
            }
            WaveKind::Bursts => self.bursts(),
            WaveKind::Schedule => self.schedule(),
            WaveKind::Csv => {
                let file = self.need("file", spec.file.as_ref())?;
                recording::compile(file, spec, self.context, self.place, self.problems)
            }
            WaveKind::Sun => self.sun(),
            WaveKind::Sum | WaveKind::Product => self.combined(),
        }
    }

    fn kind(&self) -> String {
        format!("{:?}", self.spec.wave).to_lowercase()
    }

    fn refuse_foreign_keys(&mut self) {
        let allowed = self.spec.wave.keys();
        for key in self.spec.given_keys().filter(|key| !allowed.contains(key)) {
            let message = format!("a {} wave has no `{key}`", self.kind());
            self.problems.add_with_help(
                &self.place.key(key),
                message,
                format!("it takes {}", list(allowed)),
            );
        }
    }

    fn need<T>(&mut self, key: &str, value: Option<T>) -> Option<T> {
        if value.is_none() {
            self.problems.add(self.place, format!("a {} wave needs `{key}`", self.kind()));
        }
        value
    }

    fn check(&mut self, ok: bool, key: &str, message: impl Into<String>) -> Option<()> {
        self.problems.require(ok, &self.place.key(key), message).then_some(())
    }

    fn length(&mut self, key: &str, span: Option<Span>, default: Option<i64>) -> Option<i64> {
        let millis = self.need(key, span.map(Span::millis).or(default))?;
        self.check(millis > 0, key, format!("`{key}` cannot be zero; the shortest is 1ms"))?;
        Some(millis)
    }

    fn swing(&mut self) -> Option<(f64, f64)> {
        match (self.spec.mean, self.spec.amplitude, self.spec.min, self.spec.max) {
            (mean, Some(amplitude), None, None) => {
                self.check(amplitude >= 0.0, "amplitude", "`amplitude` cannot be negative")?;
                Some((mean.unwrap_or(0.0) - amplitude, mean.unwrap_or(0.0) + amplitude))
            }
            (None, None, Some(min), Some(max)) => {
                self.check(min <= max, "min", "`min` is above `max`").map(|()| (min, max))
            }
            _ => {
                let message = format!(
                    "a {} wave needs either `mean` and `amplitude`, or `min` and `max`",
                    self.kind()
                );
                self.problems.add(self.place, message);
                None
            }
        }
    }

    fn stream(&self) -> Stream {
        match &self.spec.shared {
            Some(name) => Stream { salt: Key::new(0).with_text(name), shared: true },
            None => Stream { salt: self.salt, shared: false },
        }
    }

    fn shift(&self) -> i64 {
        self.spec.shift.map_or(0, Span::millis)
    }

    fn periodic(&mut self) -> Option<Wave> {
        let (swing, period) = (self.swing(), self.length("period", self.spec.period, None));
        let duty = self.spec.duty.unwrap_or(0.5);
        self.check((0.0..=1.0).contains(&duty), "duty", "`duty` is a share from 0 to 1")?;
        let ((low, high), period) = (swing?, period?);
        let shape = match self.spec.wave {
            WaveKind::Sine => Shape::Sine,
            WaveKind::Triangle => Shape::Triangle,
            _ => Shape::Square((period as f64 * duty).round() as i64),
        };
        Some(Wave::Periodic { shape, low, high, period, shift: self.shift() })
    }

    fn ramp(&mut self) -> Option<Wave> {
        let (from, to) = (self.need("from", self.spec.from), self.need("to", self.spec.to));
        let over = self.length("over", self.spec.over, None)?;
        let points = vec![(0, from?), (over, to?)].into();
        Some(Wave::Curve(Curve {
            points,
            delay: self.shift(),
            interpolate: true,
            period: (self.spec.r#loop == Some(true)).then_some(over),
        }))
    }

    fn steps(&mut self) -> Option<Wave> {
        let steps = self.need("steps", self.spec.steps.as_ref())?;
        let points: Vec<_> = steps.iter().map(|(time, value)| (time.millis(), *value)).collect();
        self.check(!points.is_empty(), "steps", "give at least one step, such as [\"0s\", 5]")?;
        if let Some(index) = points.windows(2).position(|pair| pair[1].0 <= pair[0].0) {
            self.problems.add(
                &self.place.key("steps").index(index + 1),
                "each step must come later than the one before",
            );
            return None;
        }
        let period = self.spec.period.map(Span::millis);
        let last = points[points.len() - 1].0;
        self.check(
            period.is_none_or(|period| period > last),
            "period",
            "`period` must be longer than the last step's time",
        )?;
        Some(Wave::Curve(Curve {
            points: points.into(),
            delay: 0,
            interpolate: self.spec.interpolate.unwrap_or(false),
            period,
        }))
    }

    fn bursts(&mut self) -> Option<Wave> {
        let (value, lasts) =
            (self.need("value", self.spec.value), self.need("lasts", self.spec.lasts));
        let every = self.length("every", self.spec.every, None)?;
        let lasts = (lasts?.0.millis(), lasts?.1.millis());
        self.check(
            lasts.0 <= lasts.1 && lasts.1 <= every,
            "lasts",
            "`lasts` is [shortest, longest], and no longer than `every`",
        )?;
        let chance = self.spec.chance.as_ref().unwrap_or(&Signal::Number(1.0));
        let chance = chance.compile(
            self.salt.with_text("chance"),
            self.context,
            &self.place.key("chance"),
            self.problems,
        )?;
        let (low, high) = chance.bounds();
        self.check(low >= 0.0 && high <= 1.0, "chance", "`chance` is a probability from 0 to 1")?;
        Some(Wave::Bursts(Bursts {
            value: value?,
            every,
            lasts,
            chance: Box::new(chance),
            stream: self.stream(),
        }))
    }

    fn schedule(&mut self) -> Option<Wave> {
        let curve = schedule::compile(self.spec, self.place, self.problems);
        let jitter = self.spec.jitter.map_or(0, Span::millis);
        self.check(jitter <= 12 * HOUR, "jitter", "`jitter` is at most 12h")?;
        Some(Wave::Weekly { curve: curve?, jitter, stream: self.stream() })
    }

    fn sun(&mut self) -> Option<Wave> {
        let (value, latitude) =
            (self.need("value", self.spec.value), self.need("latitude", self.spec.latitude)?);
        self.check(latitude.abs() <= 90.0, "latitude", "`latitude` is from -90 to 90 degrees")?;
        Some(Wave::Sun { value: value?, sun: Sun::new(latitude, self.context.calendar) })
    }

    fn combined(&mut self) -> Option<Wave> {
        let terms = self.need("of", self.spec.of.as_ref())?;
        self.check(
            (1..=MAX_TERMS).contains(&terms.len()),
            "of",
            format!("`of` takes 1 to {MAX_TERMS} terms"),
        )?;
        let place = self.place.key("of");
        let of: Vec<_> = (terms.iter().enumerate())
            .map(|(index, term)| {
                term.compile(
                    self.salt.with(index as u64),
                    self.context,
                    &place.index(index),
                    self.problems,
                )
            })
            .collect();
        let (low, high) = (self.spec.min.unwrap_or(f64::MIN), self.spec.max.unwrap_or(f64::MAX));
        self.check(low <= high, "min", "`min` is above `max`")?;
        let of: Vec<Wave> = of.into_iter().collect::<Option<_>>()?;
        let product = self.spec.wave == WaveKind::Product;
        let reach: f64 =
            of.iter().map(Wave::bounds).map(|(low, high)| high.max(-low).max(1.0)).product();
        self.check(!product || reach.is_finite(), "of", "this product can overflow")?;
        Some(Wave::Combined { product, of, low, high })
    }
}
