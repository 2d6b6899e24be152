use proptest::prelude::*;

use super::dates::iso_instant;
use super::{DAY, Grid, HOUR, Jump, TimeUnit};

fn zoned(bin: &str, zone: &str) -> Grid {
    Grid::new(bin, None, Some(zone)).unwrap()
}

fn label_at(grid: Grid, time: &str) -> String {
    grid.label(grid.holding(time).unwrap())
}

#[test]
fn days_and_hours_follow_the_clocks() {
    let (days, hours) = (zoned("1d", "Europe/Paris"), zoned("1h", "Europe/Paris"));
    let length = |day: &str| days.find(day).map(|bin| (days.start(bin + 1) - days.start(bin)) / HOUR);
    assert_eq!(["2024-03-31", "2024-06-01", "2024-10-27"].map(length), [23, 24, 25].map(Some));
    assert_eq!(label_at(days, "2024-03-31T22:30Z"), "2024-04-01");
    let twice = ["2024-10-27T00:30Z", "2024-10-27T01:30Z"];
    assert_eq!(twice.map(|time| label_at(hours, time)), ["2024-10-27T02:00:00+02:00", "2024-10-27T02:00:00+01:00"]);
    let hour_of_day = |time| hours.wall_number(hours.holding(time).unwrap()) % 24;
    assert_eq!(["2024-01-10 09:10", "2024-07-10 09:10"].map(hour_of_day), [9, 9]);
    assert_eq!(label_at(zoned("1h", "Asia/Kolkata"), "2024-03-05T04:00Z"), "2024-03-05T09:00:00+05:30");
    assert_eq!(label_at(zoned("1w", "America/New_York"), "1709521200"), "2024-02-26");
}

#[test]
fn grids_are_equal_by_their_bins_and_labels() {
    let plain = |bin, unit| Grid::new(bin, unit, None).unwrap();
    assert_eq!(plain("60m", None), plain("1h", Some(TimeUnit::S)));
    assert_eq!(plain("7d", None), plain("1w", None));
    assert_eq!(plain("1d", None).of_dates(true), zoned("24h", "Etc/UTC"));
    assert_ne!(plain("7d", None).of_dates(true), plain("1w", None).of_dates(true));
    assert_ne!(plain("1h", None), plain("1h", Some(TimeUnit::Ms)));
    assert_ne!(zoned("1d", "Europe/Paris"), zoned("1d", "Europe/London"));
}

#[test]
fn a_pause_is_no_stray_time() {
    let jump = |from, to, step| Jump { from: iso_instant(from).unwrap(), to: iso_instant(to).unwrap(), step };
    let (second, month) = (1.0, 30.0 * DAY as f64);
    assert!(!jump("2020-01-01", "2024-01-01", second).is_stray());
    assert!(!jump("1990-01-01", "2024-01-01", month).is_stray());
    assert!(jump("2024-01-01", "9999-12-31", 12.0 * month).is_stray());
    assert!(jump("1970-01-01", "2024-01-01", second).leaves_the_epoch());
    assert!(!jump("1970-01-01", "9999-01-01", second).leaves_the_epoch());
}

proptest! {
    /// Among the zones are half-hour changes, changes at midnight, and a day that was left out.
    #[test]
    fn an_instant_lies_in_its_bin_and_the_label_finds_it(
        zone in prop::sample::select(&["UTC", "America/Sao_Paulo", "Australia/Lord_Howe", "Pacific/Apia", "America/New_York"][..]),
        bin in prop::sample::select(&["7s", "10m", "1h", "90m", "2h", "1d", "3d", "1w", "1mo", "1y"][..]),
        change in prop::sample::select(&[1_325_239_200i64, 1_508_036_400, 1_518_919_200, 1_712_415_600, 1_710_054_000, 1_730_613_600][..]),
        since in -2 * HOUR..2 * HOUR,
    ) {
        let (grid, instant) = (zoned(bin, zone), change + since);
        let found = grid.number(instant as f64).unwrap();
        prop_assert!((grid.start(found)..grid.start(found + 1)).contains(&instant));
        prop_assert_eq!(grid.find(&grid.label(found)), Some(found));
        prop_assert_ne!(grid.label(found), grid.label(found + 1));
        let saved: Grid = serde_json::from_value(serde_json::json!(grid)).unwrap();
        prop_assert_eq!(saved, grid);
    }
}
