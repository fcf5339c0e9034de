//! Which function answers which request.

mod documents;
mod queries;
mod workbench;

use std::sync::Arc;

use axum::Router;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Request, State};
use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use axum::routing::{MethodFilter, MethodRouter, get, on};

use crate::failure::{Failure, Result};
use crate::jobs::Access::{self, Read, Write};
use crate::jobs::{self, Job};
use crate::{Service, guard};

type Route = MethodRouter<Arc<Service>>;

pub fn all(service: &Arc<Service>) -> Router {
    let (read, post) = (MethodFilter::GET, MethodFilter::POST);
    let document = named(read, Read, documents::get)
        .merge(named(MethodFilter::PUT, Write, documents::put))
        .merge(named(MethodFilter::DELETE, Write, documents::delete));
    Router::new()
        .route("/query", job(post, Read, queries::query))
        .route("/update", job(post, Write, queries::update))
        .route("/explain", job(post, Read, queries::explain))
        .route("/export", job(post, Read, queries::export))
        .route("/search", job(post, Read, queries::search))
        .route("/info", job(read, Read, documents::info))
        .route("/paths", job(read, Read, documents::paths))
        .route("/documents", job(read, Read, documents::list))
        .route("/documents/{*name}", document)
        .route("/workbench/items", job(post, Read, workbench::items))
        .route("/workbench/rows", job(post, Read, workbench::rows))
        .route("/workbench/hits", job(post, Read, workbench::hits))
        .fallback(async || not_found())
        .method_not_allowed_fallback(async || {
            let message = "this route takes another method";
            Failure::new(StatusCode::METHOD_NOT_ALLOWED, "bad-method", message)
        })
        .layer(from_fn_with_state(Arc::clone(service), guard::bearer))
        // The page holds no data, and a browser cannot send a token for it.
        .route("/", get(async || workbench::asset("index.html")))
        .route("/assets/{*name}", get(async |name: Path<String>| workbench::asset(&name)))
        .layer(from_fn_with_state(Arc::clone(service), guard::same_site))
        .with_state(Arc::clone(service))
}

fn job(method: MethodFilter, access: Access, work: fn(&mut Job) -> Result) -> Route {
    on(method, move |State(service), request: Request| jobs::run(service, access, request, work))
}

fn named(method: MethodFilter, access: Access, work: fn(&mut Job, &str) -> Result) -> Route {
    type Name = std::result::Result<Path<String>, PathRejection>;
    on(method, async move |State(service), name: Name, request: Request| {
        let Path(name) = name.map_err(|_| Failure::bad_request("the name is not UTF-8"))?;
        jobs::run(service, access, request, move |job| work(job, &name)).await
    })
}

fn not_found() -> Failure {
    Failure::new(StatusCode::NOT_FOUND, "not-found", "there is no such route")
}
