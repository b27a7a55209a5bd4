//! The control API and dashboard, over the same handle that library users get.

mod api;
mod dashboard;
mod events;
mod guard;
mod metrics;
mod openapi;
mod reply;
mod routes;

use std::io;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, oneshot};

use self::guard::Guard;
use crate::error::{Error, Result};
use crate::simulator::{Control, HttpServer};

/// Further clients wait in the listen queue.
const MAX_CONNECTIONS: usize = 256;
const MAX_HEADER_BYTES: usize = 16 << 10;
/// For a request's head, which makes it the idle limit of a kept-alive connection too.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
/// Calls into the simulator that run at once.
const MAX_CALLS: usize = 8;
const ACCEPT_RETRY: Duration = Duration::from_millis(50);

/// Stops serving when dropped.
#[derive(Debug)]
pub struct Server {
    guard: Arc<Guard>,
    stop: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    pub fn start(
        listener: std::net::TcpListener,
        control: Control,
        token: Option<String>,
    ) -> Result<Self> {
        let failed = |error: io::Error| Error::failed("cannot serve the control API", error);
        let guard = Arc::new(Guard::new(listener.local_addr().map_err(failed)?, token)?);
        let (stop, stopped) = oneshot::channel();
        let (report, started) = std::sync::mpsc::channel();
        let own_guard = guard.clone();
        // The runtime lives and dies on its own thread, since the caller may be inside another.
        let serve = move || {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .max_blocking_threads(MAX_CALLS)
                .build()?;
            runtime.block_on(async {
                let listener = TcpListener::from_std(listener)?;
                let _ = report.send(());
                tokio::select! {
                    () = accept(listener, routes::router(control, own_guard)) => {}
                    _ = stopped => {}
                }
                io::Result::Ok(())
            })
        };
        let report_failure = move || {
            serve().unwrap_or_else(|error| tracing::warn!("the control API stopped: {error}"))
        };
        let thread = thread::Builder::new()
            .name("metersim-http".into())
            .spawn(report_failure)
            .map_err(failed)?;
        started.recv().map_err(|_| failed(io::Error::other("its runtime did not start")))?;
        Ok(Self { guard, stop: Some(stop), thread: Some(thread) })
    }
}

impl HttpServer for Server {
    fn token(&self) -> Option<&str> {
        self.guard.token()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

async fn accept(listener: TcpListener, router: Router) {
    let permits = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(permit) = permits.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(ACCEPT_RETRY).await;
            continue;
        };
        let _ = stream.set_nodelay(true);
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .max_buf_size(MAX_HEADER_BYTES)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router.clone()));
        tokio::spawn(async move { drop((connection.await, permit)) });
    }
}
