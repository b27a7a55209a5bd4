//! Scans a device and describes it as a profile.
//!
//! Modbus cannot list a device's registers, and exception 02 does not say whether an address is
//! missing or the read broke a rule. So the map and the read quirks have to be guessed together.
//! A *cell* is the smallest read known to be answered at an address: one register, a pair, or a
//! whole value. The steps, each with what it assumes:
//!
//! 1. **Rest period.** It is measured first, because a device that is deaf after its reply would
//!    seem to lack every other address. That takes a reply, even an exception, to the first read,
//!    so it is skipped on a device that is silent at the start of the first range.
//! 2. **Cells,** with the alignment rules: see [`find_cells`].
//! 3. **Types:** see [`mod@interpret`].
//! 4. **Gaps, partial reads and the read limit** are probed as `verify` does, now that there is a
//!    map to choose reads from. A limit above the longest run in the ranges goes unseen.
//! 5. **Functions 08 and 17:** see [`other_functions`].
//! 6. **Changing values** are those that differ on a second read. A slow counter, or any reading
//!    under a steady load, passes for a constant.
//! 7. **A float buffer** shows as a float that changes only after another is read. It takes two
//!    changing floats to see, and a buffer that expires within [`REFRESH_WAIT`] goes unseen.
//!
//! A wrong guess about types changes only how the profile spells the words, which stay those that
//! the device sent. A wrong guess about a quirk makes the clone answer a read that the device
//! refuses, or the reverse.

mod interpret;
mod result;
mod scan;

use std::time::Duration;

use self::interpret::{Content, Row, interpret, looks_measured};
use self::result::ScanResult;
use self::scan::Scan;
use super::exchange::{Answer, Master, Query};
use super::layout::{Block, Layout};
use super::progress::Progress;
use super::survey::{Survey, Switch};
use super::timing::FloatPolling;
use crate::error::{Error, Result};
use crate::input::list;
use crate::modbus::{Exception, Table};
use crate::profile::{Order, Quirks, restricts_single_reads};

/// The most addresses in all ranges together, which is also the most registers in a profile.
pub const MOST_ADDRESSES: usize = 20_000;
/// Longer than most meters take to refresh a reading.
const REFRESH_WAIT: Duration = Duration::from_millis(1200);

/// `ranges` are in order, and neither overlap nor touch.
pub fn clone(master: &mut Master, ranges: &[Block], progress: Progress) -> Result<ScanResult> {
    progress.stage("probing the rest period", 1);
    let first = Block { count: ranges[0].count.min(2), ..ranges[0] };
    let deafness =
        if master.read(first)?.is_silent() { None } else { master.measure_rest(first)? };

    let mut scan = Scan::new(master, ranges);
    find_cells(&mut scan, &progress)?;
    let Some(&known) = scan.cells.keys().next() else {
        let refusal = match (scan.commonest_refusal(), scan.unserved.first()) {
            (None, Some(_)) => Answer::Refused(Exception::ILLEGAL_FUNCTION).to_string(),
            (refusal, _) => refusal.map_or("nothing".into(), Answer::to_string),
        };
        return Err(Error::system(format!(
            "found no register in {}, where reads got {refusal}; try other ranges or tables",
            list(ranges)
        )));
    };
    let simulated = Answer::Refused(Exception::ILLEGAL_ADDRESS);
    let mut remarks: Vec<String> =
        (scan.commonest_refusal().filter(|refusal| **refusal != simulated))
            .map(|refusal| {
                format!("A bad address got {refusal} from the device, and gets {simulated} here.")
            })
            .into_iter()
            .collect();

    progress.stage("probing alignment, gaps and limits", 3);
    let Scan { master, mut quirks, cells, unserved, .. } = scan;
    let tables = Table::ALL.into_iter().filter(|table| !unserved.contains(table));
    let scanned = tables.filter(|&table| ranges.iter().any(|range| range.table == table));
    quirks.functions = scanned.map(Table::read_function).collect();
    let (rows, word_order) = interpret(&cells, &quirks);
    let layout = Layout::plain(rows.iter().map(|row| row.block).collect());
    let mut survey =
        Survey { master, layout: &layout, quirks, bounds: ranges, refusals: Vec::new() };
    for switch in [Switch::GapsReadZero, Switch::PartialReads] {
        survey.probe_switch(switch)?;
    }
    progress.step();
    let mut untried_above = None;
    match survey.limit()?.map(|limit| (limit.answered, limit.refused)) {
        Some((_, Some((_, Answer::Refused(code))))) => {
            survey.quirks.max_registers_exception.0 = Some(code.0)
        }
        Some((_, Some((_, answer)))) if answer.is_no_reply() => {
            survey.quirks.max_registers_exception.0 = None
        }
        Some((_, Some((count, answer)))) => remarks.push(format!(
            "A read of {count} registers got {answer} from the device, and gets {simulated} here."
        )),
        Some((answered, None)) => untried_above = Some(answered),
        None => {}
    }
    progress.step();
    other_functions(&mut survey)?;

    let changing = find_changing(&mut survey, &rows, word_order, &progress)?;
    progress.stage("timing replies", 1);
    let floats = rows.iter().filter(|row| matches!(row.content, Content::Float(_)));
    let changing_floats: Vec<Block> =
        floats.map(|row| row.block).filter(|block| changing.contains(block)).collect();
    if let [other, .., float] = changing_floats[..] {
        let polling = survey.master.poll_float([float, other], REFRESH_WAIT, 3)?;
        survey.quirks.float_buffer = polling == FloatPolling::Buffered;
    }
    let Survey { master, quirks, .. } = survey;
    let latency = master.measure_latency(known)?;
    Ok(ScanResult {
        ranges: ranges.to_vec(),
        rows,
        word_order,
        quirks,
        untried_above,
        latency,
        deafness,
        changing,
        remarks,
        requests: master.requests,
    })
}

/// Finds the cells, and tells apart three kinds of device that all refuse some short reads:
///
/// - one that takes any read of its registers;
/// - one with `pairs`, which wants an even start and count;
/// - one without `partial_reads`, which takes any read that splits no value.
///
/// The last two look alike while every value is two registers at an even address. Such a device is
/// written down as `pairs`, which may be wrong of addresses outside the ranges.
fn find_cells(scan: &mut Scan<'_>, progress: &Progress) -> Result<()> {
    // The first pair that answers stands for the whole device, since probing each would multiply
    // the requests. That is wrong of a device whose tables follow different rules.
    let mut may_keep_values_whole = scan.learn_alignment(progress)?;
    scan.sweep(progress)?;

    // Where gaps read as zero, an odd read that ends in a gap splits no value. If it is answered,
    // the earlier refusals were for splitting values, and not for being odd.
    if scan.quirks.pairs && scan.quirks.gaps_read_zero && may_keep_values_whole {
        let layout = scan.layout();
        let quirks = Quirks { partial_reads: false, ..scan.quirks.clone() };
        let (master, bounds) = (&mut *scan.master, scan.ranges);
        let mut survey = Survey { master, layout: &layout, quirks, bounds, refusals: Vec::new() };
        survey.probe_switch(Switch::Pairs)?;
        if !survey.quirks.pairs {
            scan.quirks = survey.quirks;
        }
    }

    // The sweep went in pairs, so a pair may be two one-register values. Pairs that look like
    // floats are not tried, to save two requests each; two integers that look like one stay joined.
    let is_float = |pair: &[u16]| looks_measured(pair, Order::HighFirst);
    if restricts_single_reads(&scan.quirks) {
        scan.split_pairs(is_float, progress)?;
    }

    // With a placeholder, every read of one register is answered, so the sweep had to go in pairs
    // although the device allows odd reads. It missed any odd register at the end of a run.
    if !scan.quirks.pairs && scan.quirks.single_register.0.is_some() && !scan.quirks.gaps_read_zero
    {
        return scan.extend_edges();
    }

    // Nothing is hidden if gaps read as zero, since long reads then showed every value that is not
    // zero, or if the device gave half a float, since it then splits values.
    if scan.quirks.gaps_read_zero || scan.splits_floats(is_float)? {
        return Ok(());
    }

    // A device that refuses to split a value has refused the sweep's short reads of longer ones.
    // Try two registers at each address that is left. Only if there is a sign of such a device,
    // try one and four too, since each size costs a request for every empty address. A value of
    // another length, such as a text, is found only if a long read of the sweep held it whole.
    let mut found_whole = false;
    for offset in [0, 1] {
        found_whole |= !scan.quirks.pairs && scan.sweep_whole(2, offset, progress)?;
    }
    may_keep_values_whole |= found_whole;
    if may_keep_values_whole {
        for (count, offset) in [(1, 0), (1, 1), (2, 1), (4, 0), (4, 1)] {
            found_whole |= scan.sweep_whole(count, offset, progress)?;
        }
    }
    // A value that answered only when read whole explains the refusals without `pairs`.
    if found_whole {
        (scan.quirks.pairs, scan.quirks.partial_reads) = (false, false);
    }
    Ok(())
}

/// Probes diagnostics (08) and report slave id (17).
///
/// A device that echoes two bytes but not four is taken to echo exactly two; one that echoes only
/// some other length seems to lack the function. The printable end of the slave id is taken for
/// text, so a binary byte just before it may be counted as a letter. The bytes sent are the same.
fn other_functions(survey: &mut Survey<'_>) -> Result<()> {
    if survey.master.probe(Query::Echo(2))?.is_data() {
        survey.quirks.functions.push(8);
        if !survey.master.probe(Query::Echo(4))?.is_data() {
            survey.quirks.echo_bytes.0 = Some(2);
        }
    }
    if let Some(bytes) = survey.master.probe(Query::SlaveId)?.bytes() {
        // In a profile's text, `$` could name an option.
        let is_text = |byte: &&u8| (b' '..=b'~').contains(byte) && **byte != b'$';
        let (id, text) =
            bytes.split_at(bytes.len() - bytes.iter().rev().take_while(is_text).count());
        survey.quirks.functions.push(17);
        survey.quirks.slave_id = id.to_vec();
        survey.quirks.slave_id_text = String::from_utf8_lossy(text).into_owned();
    }
    survey.quirks.functions.sort_unstable();
    Ok(())
}

/// Reads everything once more, and returns the rows whose words have changed.
fn find_changing(
    survey: &mut Survey<'_>,
    rows: &[Row],
    order: Order,
    progress: &Progress,
) -> Result<Vec<Block>> {
    let mut reads = Vec::new();
    for range in survey.bounds {
        let planned = survey.layout.plan(&survey.quirks, survey.layout.overlapping(*range));
        reads.extend(planned.into_iter().filter(|&read| range.contains(read)));
    }
    progress.stage("reading again, to see what changes", reads.len());
    let mut snapshot = super::read::Snapshot::default();
    for read in reads {
        snapshot.record(read, &survey.master.read(read)?);
        progress.step();
    }
    let has_changed =
        |row: &&Row| snapshot.words(row.block).is_some_and(|now| now != row.words(order));
    Ok(rows.iter().filter(has_changed).map(|row| row.block).collect())
}
