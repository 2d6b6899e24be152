//! A tensor on Spark.

use napi::Env;
use napi::bindgen_prelude::Object;
use napi_derive::napi;
use polyad_core::decompose::Model;
use polyad_core::fit::{Control, parse_options};
use polyad_core::parted::Parted;
use polyad_core::tensor::Axis;
use polyad_io::Cluster;
use serde_json::json;

use crate::convert::{from_json, to_json};
use crate::handle::handle;
use crate::job::Job;
use crate::model::ModelHandle;
use crate::tensor::names_of;

handle!(SparkHandle, Parted<Cluster>);

#[napi(catch_unwind)]
pub fn read_on_spark<'env>(env: &'env Env, job: &Job, launch: String, options: String) -> napi::Result<Object<'env>> {
    let (launch, options) = (from_json(&launch)?, from_json(&options)?);
    job.run(env, move |control| Cluster::read(&launch, options, control), SparkHandle::new)
}

#[napi]
impl SparkHandle {
    #[napi(catch_unwind)]
    pub fn info(&self) -> napi::Result<String> {
        let tensor = self.held.get()?;
        Ok(to_json(&json!({
            "shape": Axis::shape_of(tensor.axes()),
            "modes": names_of(tensor.axes()),
            "nonZeros": tensor.non_zeros(),
            "warnings": tensor.holder.warnings,
        })))
    }

    #[napi(catch_unwind)]
    pub fn cp<'env>(
        &self,
        env: &'env Env,
        job: &Job,
        options: String,
        init: Option<&ModelHandle>,
    ) -> napi::Result<Object<'env>> {
        let tensor = self.held.get()?;
        let options = from_json(&options)?;
        let init = init.map(|init| init.held.get()).transpose()?;
        let work = move |control: &Control| {
            let init = init.as_deref().map(|model| model.narrow("`init` of cp")).transpose()?;
            let model = tensor.cp(&parse_options(options)?, init, control);
            // A cancellation between two passes stops Spark too, as one within a pass does.
            control.check().inspect_err(|_| tensor.holder.close()).ok();
            model.map(Model::boxed)
        };
        job.run(env, work, ModelHandle::new)
    }

    #[napi(catch_unwind)]
    pub fn close<'env>(&self, env: &'env Env, job: &Job) -> napi::Result<Object<'env>> {
        let tensor = self.held.get()?;
        let work = move |_: &Control| {
            tensor.holder.close();
            Ok(())
        };
        job.run(env, work, |_, ()| Ok(()))
    }

    #[napi(catch_unwind)]
    pub fn dispose(&mut self, env: &Env) -> napi::Result<()> {
        self.held.release(env)
    }
}
