//! The core consistency diagnostic (Bro and Kiers 2003), without a Kronecker product (Papalexakis and Faloutsos 2015).

use ndarray::Array1;

use crate::Result;
use crate::decompose::cp::CpModel;
use crate::fit::Control;
use crate::kernel::{Factor, Kruskal, mode_products, mode_products_bytes};
use crate::linalg::{gram_inverse, reciprocal};
use crate::tensor::{Data, Tensor};

/// 100 where the components act alone, as CP assumes; low or negative where the data needs them to interact.
pub fn corcondia(tensor: &Tensor, model: &CpModel, control: &Control) -> Result<f64> {
    tensor.data().refuse_missing("corcondia")?;
    core_consistency(tensor.data(), &model.matched_to(tensor.axes())?, control)
}

/// 100 (1 - ||G - I||^2 / R), where G is the least-squares Tucker core on the model's factors.
pub fn core_consistency(data: &Data, model: &Kruskal, control: &Control) -> Result<f64> {
    let order = model.order();
    let rank = model.rank();
    let _memory = control
        .reserve(mode_products_bytes(data, rank), || format!("CORCONDIA's core at rank {rank} in {order} modes"))?;
    control.check()?;
    // The score depends on where the weights sit, so they are spread evenly over the modes.
    let shares = model
        .factors
        .iter()
        .fold(Array1::ones(rank), |shares: Array1<f64>, factor| shares * factor.lengths().powf(1.0 / order as f64));
    let dual_and_image = |factor: &Factor| {
        let mut factor = factor.clone();
        factor.scale_columns(&(&shares * factor.lengths().mapv(reciprocal)));
        let dual = factor.times(&gram_inverse(factor.gram()));
        let image = Factor::from_view(dual.cross(&factor).view());
        (dual, image)
    };
    let (duals, factors): (Vec<Factor>, Vec<Factor>) = model.factors.iter().map(dual_and_image).unzip();
    // The model's own core stands for I, which it is unless a factor has dependent columns.
    let core = mode_products(data, &duals);
    let ideal = Kruskal { factors }.to_dense();
    let misfit: f64 = core.values().iter().zip(ideal.values()).map(|(found, ideal)| (found - ideal).powi(2)).sum();
    Ok((100.0 * (1.0 - misfit / rank as f64)).max(f64::MIN))
}
