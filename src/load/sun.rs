//! How high the sun stands, by date, time of day and latitude.

use std::f64::consts::TAU;

use crate::time::{Calendar, DAY, SECOND, SimTime};

const AXIAL_TILT_DEGREES: f64 = 23.44;
const DAYS_IN_A_YEAR: f64 = 365.2422;
/// The June solstice of 1970, in days since that year began.
const SOLSTICE: f64 = 171.8;

/// The sun over the middle of a time zone, where it is highest at 12:00 standard time.
#[derive(Debug, Clone, Copy)]
pub struct Sun {
    /// In radians.
    latitude: f64,
    /// The scenario's start, in milliseconds of standard time since 1970.
    start: i64,
}

impl Sun {
    pub fn new(latitude_degrees: f64, calendar: &Calendar) -> Self {
        let offset = |days| calendar.zone.to_offset(calendar.timestamp(SimTime(days * DAY)));
        let standard = offset(0).min(offset(122)).min(offset(244));
        Self {
            latitude: latitude_degrees.to_radians(),
            start: calendar.start.as_millisecond() + i64::from(standard.seconds()) * SECOND,
        }
    }

    /// The sine of the sun's elevation, or 0 at night.
    pub fn height(self, time: SimTime) -> f64 {
        let days = (self.start + time.0) as f64 / DAY as f64;
        let season = libm::cos(TAU * (days - SOLSTICE) / DAYS_IN_A_YEAR);
        let (sin_declination, cos_declination) =
            libm::sincos(AXIAL_TILT_DEGREES.to_radians() * season);
        let (sin_latitude, cos_latitude) = libm::sincos(self.latitude);
        let from_midnight = libm::cos(TAU * days.fract());
        (sin_latitude * sin_declination - cos_latitude * cos_declination * from_midnight).max(0.0)
    }
}
