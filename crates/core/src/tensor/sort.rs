//! Puts grouped entries in order, and merges their repeats.

use rayon::prelude::*;

use super::{Absent, Aggregate, Grouped};

/// Sorts each group by its other indices. Repeats keep their order, so that their sum is always the same.
/// True if there is nothing to merge: no repeat and no zero.
pub fn sort_groups(grouped: &mut Grouped, sizes: &[usize]) -> bool {
    let bits: Vec<u32> = sizes.iter().map(|size| size.next_power_of_two().ilog2()).collect();
    let mut others = &mut grouped.others[..];
    let mut values = &mut grouped.values[..];
    let mut groups = Vec::with_capacity(grouped.keys.len());
    for ends in grouped.starts.windows(2) {
        let len = ends[1] - ends[0];
        groups.extend(others.split_off_mut(..len * grouped.width).zip(values.split_off_mut(..len)));
    }
    let rises = |others: &[u32]| others.chunks_exact(bits.len()).is_sorted_by(|a, b| a < b);
    let sorted_and_clean = |(others, values): (&mut [u32], &mut [f64])| {
        let distinct = rises(others) || {
            sort_group(others, values, &bits);
            rises(others)
        };
        distinct && !values.contains(&0.0)
    };
    groups.into_par_iter().map(sorted_and_clean).reduce(|| true, |a, b| a && b)
}

fn sort_group(others: &mut [u32], values: &mut [f64], bits: &[u32]) {
    let width = bits.len();
    let entry_bits = values.len().next_power_of_two().ilog2();
    let index_of = |entry: u64| &others[entry as usize * width..][..width];
    let mut order: Vec<u64> = (0..values.len() as u64).collect();
    if bits.iter().sum::<u32>() + entry_bits <= u64::BITS {
        // The indices and the entry's number fit one word, which sorts much faster than slices do.
        for entry in &mut order {
            let key = index_of(*entry).iter().zip(bits).fold(0, |key, (&index, bits)| key << bits | u64::from(index));
            *entry |= key << entry_bits;
        }
        if order.len() < 1 << 18 {
            order.sort_unstable()
        } else {
            order.par_sort_unstable()
        }
        order.iter_mut().for_each(|entry| *entry &= (1 << entry_bits) - 1);
    } else {
        order.par_sort_by_key(|&entry| index_of(entry));
    }
    let sorted_others: Vec<u32> = order.iter().flat_map(|&entry| index_of(entry)).copied().collect();
    let sorted_values: Vec<f64> = order.iter().map(|&entry| values[entry as usize]).collect();
    others.copy_from_slice(&sorted_others);
    values.copy_from_slice(&sorted_values);
}

/// Makes one entry of neighbours with equal indices, in place. True if there were any.
pub fn merge_repeats(grouped: &mut Grouped, absent: Absent, aggregate: Aggregate) -> bool {
    let mut has_repeats = false;
    let mut keys = vec![];
    let mut starts = vec![0];
    let mut kept = 0;
    let width = grouped.width;
    for group in 0..grouped.keys.len() {
        let mut entry = grouped.starts[group];
        let end = grouped.starts[group + 1];
        while entry < end {
            let first = entry;
            entry += 1;
            while entry < end && grouped.others_of(entry).iter().eq(grouped.others_of(first)) {
                entry += 1;
            }
            let value = aggregate.of(&grouped.values[first..entry]);
            has_repeats |= entry - first > 1;
            if value != 0.0 || absent == Absent::Missing {
                if kept != first {
                    grouped.others.copy_within(first * width..(first + 1) * width, kept * width);
                }
                grouped.values[kept] = value;
                kept += 1;
            }
        }
        if kept > starts[keys.len()] {
            keys.push(grouped.keys[group]);
            starts.push(kept);
        }
    }
    grouped.others.truncate(kept * width);
    grouped.others.shrink_to_fit();
    grouped.values.truncate(kept);
    grouped.values.shrink_to_fit();
    (grouped.keys, grouped.starts) = (keys, starts);
    has_repeats
}
