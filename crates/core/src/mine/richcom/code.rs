//! What things cost to write down, in bits.

use std::f64::consts::LN_2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Clique,
    Star,
    Chain,
    Bipartite,
}

fn log_factorial(n: f64) -> f64 {
    libm::lgamma(n + 1.0) / LN_2
}

/// log2 C(n, k)
pub fn choose(n: f64, k: f64) -> f64 {
    log_factorial(n) - log_factorial(k) - log_factorial(n - k)
}

/// Rissanen's code for a positive integer.
pub fn integer(n: f64) -> f64 {
    2.865064f64.log2()
        + std::iter::successors(Some(n.max(1.0).log2()), |term| (*term > 1.0).then(|| term.log2())).sum::<f64>()
}

/// Naming k things of n.
fn subset(n: f64, k: f64) -> f64 {
    integer(k) + choose(n, k)
}

/// The size of a structure, and the edges that it covers: those still unexplained, and the others.
#[derive(Clone, Copy)]
pub struct Extent {
    pub side: usize,
    pub other: usize,
    pub layers: usize,
    pub new: usize,
    pub old: usize,
}

impl Shape {
    /// The pairs of nodes that it joins, in one layer. A star's other side is its hub.
    pub fn pairs(self, side: usize, other: usize) -> usize {
        match self {
            Self::Clique => side * side.saturating_sub(1) / 2,
            Self::Chain => side.saturating_sub(1),
            Self::Star | Self::Bipartite => side * other,
        }
    }

    /// Its type, nodes, layers and missing edges. Infinite if it is too small, or holds no more than half its edges.
    pub fn cost(self, extent: Extent, nodes: usize, layers: usize) -> f64 {
        let area = self.pairs(extent.side, extent.other) * extent.layers - extent.old;
        if extent.side < 3 || (self == Self::Bipartite && extent.other < 3) || 2 * extent.new <= area {
            return f64::INFINITY;
        }
        let [n, a, b, area, new] = [nodes, extent.side, extent.other, area, extent.new].map(|count| count as f64);
        let more = match self {
            Self::Clique => 0.0,
            Self::Star => n.log2(),
            Self::Chain => log_factorial(a) - 1.0,
            Self::Bipartite => subset(n, b),
        };
        3.0 + subset(n - b, a)
            + more
            + subset(layers as f64, extent.layers as f64)
            + integer(area - new + 1.0)
            + choose(area, new)
    }
}
