//! The quirks that show in which requests a device answers.

use super::report::{Report, Verdict};
use crate::error::Result;
use crate::input::list;
use crate::master::exchange::{Answer, Query};
use crate::master::layout::Block;
use crate::master::survey::{Evidence, Survey, Switch};
use crate::modbus::{self, Exception, Table};
use crate::profile::{Profile, Quirks};

pub fn functions(survey: &mut Survey<'_>, stated: &Quirks, report: &mut Report) -> Result<()> {
    let reads = Table::ALL.map(|table| {
        let own = survey.layout.values.iter().filter(|value| value.table == table);
        let read = own.filter_map(|&value| survey.layout.read_for(stated, value)).next();
        Query::Read(read.unwrap_or(Block { table, start: 0, count: 2 }))
    });
    let echo_length = stated.echo_bytes.0.unwrap_or(2).min(200);
    let (mut served, mut mismatches) = (Vec::new(), Vec::new());
    let mut details = Report::default();
    let identification = stated.functions.contains(&43).then_some(Query::DeviceId);
    for query in
        reads.into_iter().chain([Query::Echo(echo_length), Query::SlaveId]).chain(identification)
    {
        let (function, answer) = (query.function(), survey.master.probe(query)?);
        let is_stated = stated.functions.contains(&function);
        let is_served =
            !answer.is_silent() && answer != Answer::Refused(Exception::ILLEGAL_FUNCTION);
        report
            .observe("functions", move |quirks| quirks.functions.contains(&function) == is_served);
        if answer.is_silent() && !is_stated {
            let simulated = Exception::ILLEGAL_FUNCTION;
            let detail =
                format!("a simulated meter gives {simulated}, but the device gave {answer}");
            details.add(&format!("function {function:02}"), Verdict::Note, detail);
            continue;
        }
        if answer.is_silent()
            || is_stated == (answer == Answer::Refused(Exception::ILLEGAL_FUNCTION))
        {
            mismatches.push(format!("function {function:02} got {answer}"));
            survey.quirks.functions.retain(|&other| other != function);
            continue;
        }
        served.extend(is_stated.then_some(function));
        match (query, &answer) {
            (Query::Echo(_), _) if is_stated => echo(survey, stated, &answer, &mut details)?,
            (Query::SlaveId, _) if is_stated => slave_id(stated, &answer, &mut details),
            (Query::DeviceId, _) => device_id(stated, &answer, &mut details),
            _ => {}
        }
    }
    served.sort_unstable();
    let seen = if mismatches.is_empty() {
        format!("it serves {} (writes are not tried)", list(served))
    } else {
        mismatches.join(", and ")
    };
    report.compare("functions", mismatches.is_empty(), format!("{:?}", stated.functions), seen);
    report.append(details);
    Ok(())
}

/// `answer` is the answer to an echo of the stated length.
fn echo(
    survey: &mut Survey<'_>,
    stated: &Quirks,
    answer: &Answer,
    report: &mut Report,
) -> Result<()> {
    let length = stated.echo_bytes.0.unwrap_or(2).min(200);
    let longer = survey.master.probe(Query::Echo(length + 2))?;
    let takes_any = longer.is_data();
    report.observe("echo_bytes", move |quirks| quirks.echo_bytes.0.is_none() == takes_any);
    let outcome = |answer: &Answer| match answer {
        Answer::Data(_) => "came back".to_owned(),
        other => format!("got {other}"),
    };
    report.compare(
        "echo_bytes",
        answer.is_data() && longer.is_data() == stated.echo_bytes.0.is_none(),
        stated.echo_bytes.0.map_or("none".into(), |length| length.to_string()),
        format!("{length} bytes {}, and {} {}", outcome(answer), length + 2, outcome(&longer)),
    );
    Ok(())
}

fn slave_id(stated: &Quirks, answer: &Answer, report: &mut Report) {
    let id = format!("[{}]", modbus::hex(&stated.slave_id));
    let Some(bytes) = answer.bytes() else {
        return report.compare("slave_id", false, id, format!("function 17 got {answer}"));
    };
    let same = bytes == [&stated.slave_id, stated.slave_id_text.as_bytes()].concat();
    let (head, text) = bytes.split_at(stated.slave_id.len().min(bytes.len()));
    report.compare(
        "slave_id",
        head == stated.slave_id,
        id,
        format!("it sent [{}]", modbus::hex(head)),
    );
    let seen =
        if same { "it sent that".into() } else { format!("it sent \"{}\"", text.escape_ascii()) };
    let sent = text.to_vec();
    report.observe("slave_id_text", move |quirks| quirks.slave_id_text.as_bytes() == sent);
    let same_text = text == stated.slave_id_text.as_bytes();
    report.compare("slave_id_text", same_text, format!("{:?}", stated.slave_id_text), seen);
}

/// The revision is left out, since it changes with the firmware.
fn device_id(stated: &Quirks, answer: &Answer, report: &mut Report) {
    let sent = answer.device_id();
    let seen = sent
        .as_ref()
        .map_or_else(|| format!("function 43 got {answer}"), |sent| format!("it sent {sent:?}"));
    let fits = move |quirks: &Quirks| {
        sent.as_ref().is_some_and(|sent| sent.get(..2) == quirks.device_id.get(..2))
    };
    report.compare("device_id", fits(stated), format!("{:?}", stated.device_id), seen);
    report.observe("device_id", fits);
}

pub fn addressing(survey: &mut Survey<'_>, stated: &Quirks, report: &mut Report) -> Result<()> {
    for (quirk, switch) in [
        ("pairs", Switch::Pairs),
        ("partial_reads", Switch::PartialReads),
        ("gaps_read_zero", Switch::GapsReadZero),
    ] {
        // Look for a placeholder first, or it would be taken for a partial read that worked.
        if switch == Switch::PartialReads {
            single_register(survey, stated, report)?;
        }
        let Some(evidence) = survey.probe_switch(switch)? else { continue };
        let (on, (read, answer)) = (switch.is_on(stated), evidence.example);
        let seen = format!("a read of {read} got {answer}");
        report.observe(quirk, move |quirks| evidence.is_on == Some(switch.is_on(quirks)));
        report.compare(quirk, evidence.is_on == Some(on), on, seen);
    }

    let (mut examples, mut mismatches) = (Vec::new(), Vec::new());
    for switch in Table::ALL.map(Switch::UnlistedReadZero) {
        let Some(evidence) = survey.probe_switch(switch)? else { continue };
        report.observe("unlisted_read_zero", move |quirks| {
            evidence.is_on == Some(switch.is_on(quirks))
        });
        let (same, (read, answer)) =
            (evidence.is_on == Some(switch.is_on(stated)), evidence.example);
        if same { &mut examples } else { &mut mismatches }.push(format!("{read} got {answer}"));
    }
    if let Some(example) = mismatches.first().or(examples.first()) {
        let tables = list(stated.unlisted_read_zero.iter().map(|table| table.name()));
        let seen = format!("a read of {example}");
        report.compare("unlisted_read_zero", mismatches.is_empty(), format!("[{tables}]"), seen);
    }

    let simulated = Answer::Refused(Exception::ILLEGAL_ADDRESS);
    if let Some((read, answer)) = survey.refusals.iter().find(|(_, answer)| *answer != simulated) {
        let detail =
            format!("a simulated meter gives {simulated}, but a read of {read} got {answer}");
        report.add("refusals", Verdict::Note, detail);
    }
    Ok(())
}

fn single_register(survey: &mut Survey<'_>, stated: &Quirks, report: &mut Report) -> Result<()> {
    let Some(seen) = survey.single_register()? else { return Ok(()) };
    let word = |word: Option<u16>| word.map_or("none".into(), |word| format!("0x{word:04X}"));
    report.observe("single_register", move |quirks| quirks.single_register.0 == seen);
    let expected = stated.single_register.0;
    let detail = match seen {
        Some(_) => format!("a read of half a value always got {}", word(seen)),
        None => "a read of half a value got no fixed word".into(),
    };
    report.compare("single_register", seen == expected, word(expected), detail);
    Ok(())
}

pub fn limit(survey: &mut Survey<'_>, stated: &Quirks, report: &mut Report) -> Result<()> {
    let Some(limit) = survey.limit()? else { return Ok(()) };
    let (most, answered) = (stated.max_registers, limit.answered);
    let Some((count, answer)) = limit.refused else {
        let seen = format!("it read {answered} at once, and no longer read is possible");
        report.observe("max_registers", move |quirks| answered <= quirks.max_registers);
        report.compare("max_registers", answered <= most, most, seen);
        return Ok(());
    };
    let seen = format!("it read {answered} at once, and refused {count}");
    report.compare("max_registers", (answered..count).contains(&most), most, seen);
    report
        .observe("max_registers", move |quirks| (answered..count).contains(&quirks.max_registers));
    let refusal = answer.clone();
    let fits = move |quirks: &Quirks| match quirks.max_registers_exception.0 {
        Some(code) => refusal == Answer::Refused(Exception(code)),
        None => refusal.is_no_reply(),
    };
    let same = fits(stated);
    report.observe("max_registers_exception", fits);
    let code = stated.max_registers_exception.0.map_or("none".into(), |code| code.to_string());
    report.compare(
        "max_registers_exception",
        same,
        code,
        format!("a read of {count} got {answer}"),
    );
    Ok(())
}

/// Tries the longest read of each range to which one of `versions` gives a limit of its own.
pub fn read_limits(
    survey: &mut Survey<'_>,
    versions: &[&Profile],
    report: &mut Report,
) -> Result<()> {
    let mut reads = Vec::new();
    for quirks in versions.iter().map(|version| &version.quirks) {
        reads.extend(quirks.read_limits.iter().filter_map(|limit| {
            let start = i64::from(limit.range.0);
            Block::between(limit.table, start, start + i64::from(limit.max_registers))
                .filter(|&read| survey.layout.admits(quirks, read))
        }));
    }
    reads.sort_unstable();
    reads.dedup();
    for read in reads {
        let answer = survey.master.read(read)?;
        let is_answered = answer.is_data();
        let fits = move |quirks: &Quirks| {
            (read.count <= quirks.read_limit(read.table, read.start, read.count)) == is_answered
        };
        report.observe("read_limits", fits);
        let stated = &versions[0].quirks;
        if !stated.read_limits.is_empty() {
            let most = stated.read_limit(read.table, read.start, read.count);
            report.compare(
                "read_limits",
                fits(stated),
                most,
                format!("a read of {read} got {answer}"),
            );
        }
        if !is_answered {
            survey.quirks.read_limits.clear();
        }
    }
    Ok(())
}

/// Checks each stated quirk that changes which reads are answered, and has no check of its own.
pub fn other_read_rules(
    survey: &mut Survey<'_>,
    profile: &Profile,
    report: &mut Report,
) -> Result<()> {
    for quirk in profile.stated_quirks() {
        if !report.has_checked(&quirk.name)
            && let Some(Evidence { is_on, example: (read, answer) }) =
                survey.probe_quirk(&quirk.name)?
        {
            let seen = format!("a read of {read} got {answer}");
            report.compare(&quirk.name, is_on == Some(true), &quirk.value, seen);
        }
    }
    Ok(())
}
