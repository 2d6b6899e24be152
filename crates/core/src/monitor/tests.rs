//! Planted incidents in a stream of two teams, and the promises that hold for any stream.

use std::ops::Range;

use proptest::prelude::*;
use serde_json::{Value, json};

use super::journal::Kind;
use super::*;
use crate::fit::Random;
use crate::testing::{seeded_cases, with_threads};
use crate::time::{HOUR, Width, find_period};

const TEAM: usize = 10;
const DAYS: i64 = 24;

#[derive(Clone, Debug)]
struct Message {
    source: usize,
    target: usize,
    hour: i64,
}

/// The first team writes in the first half of the day, and the second in the other: 150 messages an hour, on average.
fn teams(hours: Range<i64>, random: &mut Random) -> Vec<Message> {
    let mut messages = vec![];
    for hour in hours {
        let first = if hour % DAYS < 12 { 0 } else { TEAM };
        for _ in 0..1500 {
            if random.uniform() < 0.1 {
                messages.push(Message { source: first + random.below(TEAM), target: first + random.below(TEAM), hour });
            }
        }
    }
    messages
}

fn watching(more: Value) -> Monitor {
    let mut options = json!({ "bin": "1h", "period": "1d" });
    options.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    let mut monitor = Monitor::new(serde_json::from_value(options).unwrap()).unwrap();
    monitor.name_modes(["source", "target", "time"].map(String::from).to_vec()).unwrap();
    monitor
}

/// A refused message has no score.
fn feed(monitor: &mut Monitor, messages: &[Message]) -> Vec<Option<f64>> {
    let control = Control::default();
    let score = |message: &Message| {
        let (source, target) = (message.source.to_string(), message.target.to_string());
        let event = Event { labels: &[&source, &target], seconds: message.hour * HOUR, weight: 1.0 };
        monitor.push(&event, &mut Closings::default(), &control).unwrap().ok()
    };
    messages.iter().map(score).collect()
}

/// The alerts of twenty ordinary days and one more, which `change` edits.
fn alerts_after(change: impl FnOnce(&mut Vec<Message>)) -> Vec<Alert> {
    let (mut monitor, random) = (watching(json!({})), &mut Random::new(1));
    feed(&mut monitor, &teams(0..20 * DAYS, random));
    let before = monitor.alerts().len();
    let mut last_day = teams(20 * DAYS..21 * DAYS + 1, random);
    change(&mut last_day);
    last_day.sort_by_key(|message| message.hour);
    feed(&mut monitor, &last_day);
    monitor.alerts().iter().skip(before).cloned().collect()
}

fn names(alert: &Alert, labels: &[&str], kind: Kind) -> bool {
    alert.causes.iter().any(|cause| cause.kind == kind && cause.labels.iter().map(|(_, label)| label).eq(labels))
}

const INCIDENT: i64 = 20 * DAYS + 3;

#[test]
fn a_flood_an_outage_and_new_partners_are_named() {
    let flood = alerts_after(|day| day.extend(vec![Message { source: 1, target: 2, hour: INCIDENT }; 30]));
    assert!(flood.len() == 1 && names(&flood[0], &["1", "2"], Kind::More), "{flood:?}");
    assert_eq!(flood[0].time, (INCIDENT * HOUR).to_string());

    let outage = alerts_after(|day| day.retain(|message| !(INCIDENT..INCIDENT + 2).contains(&message.hour)));
    assert!(outage[..2].iter().all(|alert| names(alert, &[], Kind::Fewer)), "{outage:?}");
    // A key that is low by chance in the first bin after it still carries its deficit.
    assert!(outage.len() <= 3 && outage.iter().filter(|alert| !alert.ongoing).count() == 1, "{outage:?}");

    let scan = alerts_after(|day| day.extend((100..112).map(|target| Message { source: 4, target, hour: INCIDENT })));
    assert!(names(&scan[0], &["4"], Kind::New), "{scan:?}");
}

#[test]
fn a_deficit_that_is_mild_in_each_bin_is_found_as_it_lasts() {
    let mut count = 0;
    let alerts = alerts_after(|day| {
        day.retain(|message| {
            count += u32::from(message.source == 3);
            message.source != 3 || count % 3 == 0
        });
    });
    let cause = &alerts[0].causes[0];
    assert!(names(&alerts[0], &["3"], Kind::Fewer) && cause.lasting.is_some_and(|run| run.bins >= 2), "{alerts:?}");
    assert_eq!(alerts.iter().filter(|alert| !alert.ongoing).count(), 1);
}

#[test]
fn one_odd_event_scores_high_and_raises_no_alert() {
    let (mut monitor, random) = (watching(json!({})), &mut Random::new(1));
    feed(&mut monitor, &teams(0..20 * DAYS, random));
    let usual = feed(&mut monitor, &teams(20 * DAYS..INCIDENT, random));
    let highest = usual.iter().flatten().copied().fold(0.0, f64::max);
    let across = Message { source: 1, target: TEAM + 1, hour: INCIDENT };
    let at_night = Message { source: TEAM + 2, target: TEAM + 3, hour: INCIDENT };
    assert!(feed(&mut monitor, &[across, at_night]).iter().all(|score| score.unwrap() > highest));
    assert!(monitor.unusual().is_empty());
}

#[test]
fn expectations_are_the_planted_rates() {
    let mut monitor = watching(json!({}));
    feed(&mut monitor, &teams(0..20 * DAYS, &mut Random::new(2)));
    let expected = |labels: [Option<&str>; 2], hour: i64| {
        monitor
            .expected(&labels.map(|label| label.map(String::from)), &((40 * DAYS + hour) * HOUR).to_string())
            .unwrap()
    };
    for (labels, rate) in [([None, None], 150.0), ([Some("1"), None], 15.0), ([Some("1"), Some("2")], 1.5)] {
        assert!((expected(labels, 3) / rate - 1.0).abs() < 0.2, "{labels:?}: {}", expected(labels, 3));
    }
    assert!(expected([Some("1"), None], 15) < 0.2 && expected([Some("1"), Some("11")], 3) < 0.01);
}

#[test]
fn memory_stays_within_the_budget_and_what_went_is_counted() {
    let mut monitor = watching(json!({ "maxCells": 500, "halfLife": 1e12 }));
    let mut sizes = vec![];
    for hour in 0..400 {
        let passing: Vec<Message> =
            (0..50).map(|i| Message { source: 50 * hour as usize + i, target: i, hour }).collect();
        feed(&mut monitor, &passing);
        assert!(monitor.counts().cells <= 500);
        sizes.push(monitor.bytes() - monitor.alarms.bytes());
    }
    assert!(sizes[300..].iter().max() <= sizes[..100].iter().max().map(|most| most * 11 / 10).as_ref());
    assert_eq!(monitor.counts().cells_let_go as usize + monitor.counts().cells, 399 * 50);
    assert!(monitor.counts().weight_let_go > 0.0);
}

#[test]
fn the_period_of_the_totals_is_found() {
    let (grid, random) = (Grid::new("1h", None, None).unwrap(), &mut Random::new(3));
    let mut period_of = |rate: fn(usize) -> f64| {
        let totals: Vec<f64> = (0..1000).map(|hour| rate(hour) * (0.8 + 0.4 * random.uniform())).collect();
        find_period(grid, 0, &totals)
    };
    assert_eq!(period_of(|_| 50.0), None);
    assert_eq!(period_of(|hour| if hour % 24 < 8 { 50.0 } else { 5.0 }), Some(Width::Seconds(24 * HOUR)));
    assert_eq!(period_of(|hour| if hour % 24 < 8 && hour % 168 < 120 { 50.0 } else { 5.0 }), Some(Width::Weeks(1)));
}

proptest! {
    #![proptest_config(seeded_cases(12))]

    #[test]
    fn a_monitor_that_is_saved_anywhere_ends_on_the_same_bits(
        seed in 0..1000u64,
        part in 50..900usize,
        max_cells in 16..600usize,
        lateness in 0..3u32,
        undirected: bool,
    ) {
        let random = &mut Random::new(seed);
        let message = |place: i64| {
            let hour = place / 30 - random.below(3) as i64 * i64::from(random.below(9) == 0);
            Message { source: random.below(12), target: random.below(5 + place as usize / 100), hour }
        };
        let messages: Vec<Message> = (60..3000).map(message).collect();
        let options = json!({ "maxCells": max_cells, "lateness": lateness, "undirected": undirected, "falseAlarmEvery": 10 });
        let (mut unbroken, mut broken, mut scores) = (watching(options.clone()), watching(options), vec![]);
        let wanted = with_threads(1, || feed(&mut unbroken, &messages));
        for some in messages.chunks(part) {
            let mut record = broken.to_record();
            record.take::<String>("kind").unwrap();
            broken = Monitor::from_record(record).unwrap();
            scores.extend(with_threads(3, || feed(&mut broken, some)));
        }
        prop_assert!(scores == wanted && broken.to_record() == unbroken.to_record());
        prop_assert_eq!(broken.counts().events + broken.counts().refused, messages.len() as u64);
    }
}
