//! Chooses AVX-512, AVX2, NEON or plain code at run time.

use std::sync::LazyLock;

use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd};

use super::Real;

/// Values of f64 in a cache line, and in the widest vector. A factor's rows are padded to a multiple of this.
pub const LINE: usize = 8;

#[cfg(test)]
thread_local! {
    pub static FORCED: std::cell::Cell<Option<Arch>> = const { std::cell::Cell::new(None) };
}

/// `POLYAD_SIMD=avx2` keeps the kernels off AVX-512.
fn best_allowed() -> Arch {
    #[cfg(target_arch = "x86_64")]
    if std::env::var_os("POLYAD_SIMD").is_some_and(|wanted| wanted == "avx2") {
        return pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3);
    }
    Arch::new()
}

/// The instruction set that the kernels use.
pub fn arch() -> Arch {
    static BEST: LazyLock<Arch> = LazyLock::new(best_allowed);
    #[cfg(test)]
    if let Some(arch) = FORCED.get() {
        return arch;
    }
    *BEST
}

/// The values of f64 in one of its vectors.
pub fn f64_lanes() -> usize {
    struct Count;
    impl pulp::WithSimd for Count {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            f64::lanes::<S>()
        }
    }
    arch().dispatch(Count)
}

/// Runs a plain loop compiled for the best instructions. The closure must be `#[inline(always)]`.
#[inline(always)]
pub fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    arch().dispatch(work)
}

/// Marks a loop whose every turn is a whole line. Otherwise the compiler may run eight turns side by side, by gathers,
/// which is several times slower.
#[inline(always)]
pub fn one_line_a_turn() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: it has no instruction.
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}

/// sum += scale * row, for padded rows.
#[inline(always)]
pub fn add_scaled(sum: &mut [f64], scale: f64, row: &[f64]) {
    debug_assert!(sum.len().min(row.len()).is_multiple_of(LINE));
    for (sum, row) in sum.as_chunks_mut::<LINE>().0.iter_mut().zip(row.as_chunks::<LINE>().0) {
        one_line_a_turn();
        *sum = std::array::from_fn(|lane| sum[lane] + scale * row[lane]);
    }
}

/// sum += left * right, for padded rows.
#[inline(always)]
pub fn add_products(sum: &mut [f64], left: &[f64], right: &[f64]) {
    let terms = left.as_chunks::<LINE>().0.iter().zip(right.as_chunks::<LINE>().0);
    for (sum, (left, right)) in sum.as_chunks_mut::<LINE>().0.iter_mut().zip(terms) {
        one_line_a_turn();
        *sum = multiply_add(left, right, sum);
    }
}

/// left * right + sum, element by element.
#[inline(always)]
pub fn multiply_add(left: &[f64; LINE], right: &[f64; LINE], sum: &[f64; LINE]) -> [f64; LINE] {
    std::array::from_fn(|lane| left[lane] * right[lane] + sum[lane])
}

/// The inner product of padded rows, or of whole blocks of them.
#[inline(always)]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let mut sums = [0.0; LINE];
    for (left, right) in left.as_chunks::<LINE>().0.iter().zip(right.as_chunks::<LINE>().0) {
        one_line_a_turn();
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    sums.iter().sum()
}

/// # Safety
/// `V` vectors must be readable at `from`.
#[inline(always)]
pub unsafe fn load<T: Real, S: Simd, const V: usize>(from: *const T) -> [T::Vector<S>; V] {
    // SAFETY: the caller vouches for the range, and any bits are a valid vector.
    unsafe { from.cast::<[T::Vector<S>; V]>().read_unaligned() }
}

/// Adds sums to a padded row of f64 that has `room` values left. A row of f32 is padded further, and those lanes are dropped.
///
/// # Safety
/// `room` values must be readable and writable at `to`. They are whole vectors, and reach into the last of the sums.
#[inline(always)]
pub unsafe fn accumulate<T: Real, S: Simd, const V: usize>(
    simd: S,
    to: *mut f64,
    room: usize,
    sums: [T::Vector<S>; V],
) {
    let lanes: &[T] = cast_slice(&sums);
    for part in 0..lanes.len() / S::F64_LANES {
        let first = part * S::F64_LANES;
        if first > lanes.len() - T::lanes::<S>() && first >= room {
            return;
        }
        let mut wide = [simd.splat_f64s(0.0)];
        for lane in 0..S::F64_LANES {
            cast_slice_mut::<_, f64>(&mut wide)[lane] = lanes[first + lane].into();
        }
        // SAFETY: the caller vouches for `room`, and this vector begins within it.
        unsafe {
            let place = to.add(first).cast::<S::f64s>();
            place.write_unaligned(simd.add_f64s(place.read_unaligned(), wide[0]));
        }
    }
}

/// As [`prefetch`], into the first-level cache. That is better for a line that is no further than the third.
#[inline(always)]
pub fn prefetch_near<T>(address: *const T) {
    // SAFETY: a prefetch never faults, and SSE is part of every x86-64.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Hints that a line will soon be read. Any address will do.
/// It asks for the second-level cache, which can wait for more than twice as many lines at once as the first.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    // SAFETY: a prefetch never faults, and SSE is part of every x86-64.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
