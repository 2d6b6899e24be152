//! What a fitted model is asked in service: predictions, recommendations, labels that are alike, and forecasts.

use std::path::Path;

use napi::Env;
use napi::bindgen_prelude::{Float64Array, Object, Uint32Array};
use napi_derive::napi;
use polyad_core::decompose::Model;
use polyad_core::decompose::cp::CpModel;
use polyad_core::decompose::serve::{Asking, Cells, Newcomer, Predictions};
use polyad_core::fit::Control;
use polyad_io::Predicted;
use serde_json::json;

use crate::convert::{from_json, options_from, thrown, to_json};
use crate::job::Job;
use crate::model::ModelHandle;
use crate::tensor::TensorHandle;

/// The recommendations of one piece of JSON, so that parsing it does not hold up the event loop.
const PIECE: usize = 10_000;
const ROWS_SHOWN: usize = 20;

#[napi]
impl ModelHandle {
    /// Resolves to the values, then any lows and highs; and the warnings.
    #[napi(catch_unwind)]
    pub fn predict_many<'env>(
        &self,
        env: &'env Env,
        job: &Job,
        labels: String,
        places: Vec<Uint32Array>,
        options: String,
    ) -> napi::Result<Object<'env>> {
        let model = self.held.get()?;
        let options = options_from(&options)?;
        let cells =
            Cells { labels: from_json(&labels)?, places: places.iter().map(|places| places.to_vec()).collect() };
        job.run(
            env,
            move |control| model.predict_many(&cells, options, control),
            |_, Predictions { values, ends, warnings }| {
                Ok((
                    [values].into_iter().chain(ends.into_iter().flatten()).map(Float64Array::from).collect::<Vec<_>>(),
                    warnings,
                ))
            },
        )
    }

    /// Predicts the cells that a file lists, or without one every cell. Resolves to a summary with the first rows.
    #[napi(catch_unwind)]
    pub fn predict_table<'env>(
        &self,
        env: &'env Env,
        job: &Job,
        cells: Option<String>,
        reading: String,
        options: String,
        out: Option<String>,
    ) -> napi::Result<Object<'env>> {
        let model = self.held.get()?;
        let reading = from_json(&reading)?;
        let options = options_from(&options)?;
        let work = move |control: &Control| {
            let table = match cells {
                Some(path) => Predicted::of_file(&**model, Path::new(&path), &reading, options, control)?,
                None => Predicted::of_every_cell(&**model, options, control)?,
            };
            out.map(|path| table.write(Path::new(&path))).transpose()?;
            let first: Vec<_> = table
                .rows
                .iter()
                .take(ROWS_SHOWN)
                .enumerate()
                .map(|(place, row)| (row, table.numbers_of(place)))
                .collect();
            let names = (&table.names, table.number_names());
            Ok(to_json(
                &json!({ "rows": table.rows.len(), "names": names, "first": first, "warnings": table.predictions.warnings }),
            ))
        };
        job.run(env, work, |_, json| Ok(json))
    }

    #[napi(catch_unwind)]
    pub fn recommend(
        &self,
        mode: u32,
        given: Vec<Option<String>>,
        count: u32,
        known: Option<&TensorHandle>,
    ) -> napi::Result<String> {
        let known = TensorHandle::held_of(known)?;
        let asking = Asking { mode: mode as usize, count: count as usize, known: known.as_deref() };
        Ok(to_json(&self.held.get()?.recommend(&given, asking).map_err(thrown)?))
    }

    /// Resolves to pieces of the list of lists.
    #[napi(catch_unwind)]
    pub fn recommend_many<'env>(
        &self,
        env: &'env Env,
        job: &Job,
        mode: u32,
        questions: String,
        count: u32,
        known: Option<&TensorHandle>,
    ) -> napi::Result<Object<'env>> {
        let model = self.held.get()?;
        let known = TensorHandle::held_of(known)?;
        let count = count as usize;
        let questions: Vec<Vec<Option<String>>> = from_json(&questions)?;
        let work = move |control: &Control| {
            let lists = model.recommend_many(
                &questions,
                Asking { mode: mode as usize, count, known: known.as_deref() },
                control,
            )?;
            Ok(lists.chunks(PIECE.div_ceil(count.max(1))).map(|piece| to_json(&piece)).collect::<Vec<_>>())
        };
        job.run(env, work, |_, pieces| Ok(pieces))
    }

    #[napi(catch_unwind)]
    pub fn recommend_for<'env>(
        &self,
        env: &'env Env,
        job: &Job,
        mode: u32,
        newcomer: String,
        count: u32,
    ) -> napi::Result<Object<'env>> {
        let model = self.held.get()?;
        let newcomer: Newcomer = from_json(&newcomer)?;
        let work = move |control: &Control| {
            model.narrow::<CpModel>("recommendFor")?.recommend_for(mode as usize, &newcomer, count as usize, control)
        };
        job.run(env, work, |_, list| Ok(to_json(&list)))
    }

    #[napi(catch_unwind)]
    pub fn similar(&self, mode: u32, label: String, count: u32) -> napi::Result<String> {
        Ok(to_json(&self.held.get()?.similar(mode as usize, &label, count as usize).map_err(thrown)?))
    }

    #[napi(catch_unwind)]
    pub fn forecast<'env>(
        &self,
        env: &'env Env,
        job: &Job,
        options: String,
        data: Option<&TensorHandle>,
    ) -> napi::Result<Object<'env>> {
        let model = self.held.get()?;
        let options = options_from(&options)?;
        let data = TensorHandle::held_of(data)?;
        let work = move |control: &Control| {
            let data = data.as_deref().map(|data| data.prepared_like(model.axes(), control)).transpose()?;
            let data = data.as_deref().map(|data| data.regular("a forecast")).transpose()?;
            polyad_core::forecast::forecast(model.narrow("a forecast")?, data, &options, control).map(Model::boxed)
        };
        job.run(env, work, Self::new)
    }
}
