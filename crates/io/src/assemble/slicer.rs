//! Cuts a tensor that was read whole into batches.

use polyad_core::tensor::Tensor;

use crate::Reading;
use crate::options::Batching;

pub struct Slicer {
    tensor: Tensor,
    next: usize,
    size: usize,
    later_size: usize,
}

impl Slicer {
    pub fn new(tensor: Tensor, batching: &Batching, reading: &mut Reading) -> Self {
        let labels = &tensor.last_axis().labels;
        let held = batching.held_labels();
        let last_held = held.and_then(|held| held.iter().filter_map(|label| labels.find(&label)).max());
        let next = last_held.map_or(0, |slice| slice as usize + 1);
        if next > 0 {
            reading.warn("held", format!("passed over {next} slices, up to the last that the session holds"));
        }
        let size = if held.is_some() { batching.slices } else { batching.first };
        Self { tensor, next, size, later_size: batching.slices }
    }
}

impl Iterator for Slicer {
    type Item = Tensor;

    fn next(&mut self) -> Option<Tensor> {
        let range = self.next..self.tensor.data().slices().min(self.next + self.size);
        (self.next, self.size) = (range.end, self.later_size);
        (!range.is_empty()).then(|| self.tensor.slice_range(range))
    }
}
