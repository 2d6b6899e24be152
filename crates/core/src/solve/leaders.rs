//! The best few of many items, without sorting them all.

/// Keeps the `count` items with the highest scores; the earliest, of equals.
pub struct Leaders<T> {
    count: usize,
    items: Vec<(f64, T)>,
    bar: f64,
}

impl<T> Leaders<T> {
    pub fn new(count: usize) -> Self {
        Self { count, items: vec![], bar: if count == 0 { f64::INFINITY } else { f64::NEG_INFINITY } }
    }

    /// A score that is no higher cannot be among them.
    pub fn bar(&self) -> f64 {
        self.bar
    }

    pub fn admits(&self, score: f64) -> bool {
        score > self.bar
    }

    pub fn offer(&mut self, score: f64, item: impl FnOnce() -> T) {
        if self.admits(score) {
            self.items.push((score, item()));
            if self.items.len() / 2 >= self.count {
                self.cut();
                self.bar = self.items[self.count - 1].0;
            }
        }
    }

    fn cut(&mut self) {
        self.items.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.items.truncate(self.count);
    }

    pub fn into_sorted(mut self) -> Vec<(f64, T)> {
        self.cut();
        self.items
    }
}
