//! Steps that tests and benchmarks switch off, to measure what each adds. Users have no option for them.

use serde::Deserialize;

/// A step of some method that can be switched off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Step {
    /// A session holds a proposed update against the data.
    Guard,
    /// SMACD's labels draw the rows of A, through D.
    Coupling,
    /// SMACD starts from label spreading or an embedding.
    InformedStart,
    /// SMACD's sparse, non-negative CP.
    SparseFit,
    /// SMACD's votes after the fit.
    Votes,
    /// RichCom's seeds from a decomposition.
    BlockSeeds,
    /// RichCom's seeds from repeated pairs and busy nodes.
    LeftoverSeeds,
    /// NED moves rows and columns by mutual information, after its start.
    Reassign,
    /// Aptera's look at another `maxRank`, and beneath a dominant component.
    SecondLook,
}
