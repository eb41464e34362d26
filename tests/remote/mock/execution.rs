//! The mock's operations.

use std::time::Duration;

use bazel_remote_apis::google::longrunning::{Operation, operation};
use bazel_remote_apis::google::protobuf::Any;
use prost::Message;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use super::{Service, api};

type Operations = ReceiverStream<Result<Operation, Status>>;

fn pack(name: &str, message: &impl Message) -> Any {
    Any {
        type_url: format!("type.googleapis.com/build.bazel.remote.execution.v2.{name}"),
        value: message.encode_to_vec(),
    }
}

#[tonic::async_trait]
impl api::execution_server::Execution for Service {
    type ExecuteStream = Operations;
    type WaitExecutionStream = Operations;

    async fn execute(
        &self,
        request: Request<api::ExecuteRequest>,
    ) -> Result<Response<Operations>, Status> {
        let request = self.admit("Execute", request)?;
        let name = format!("operations/{}", fastrand::u64(..));
        self.state().require_instance(&request.instance_name);
        self.state().operations.insert(name.clone(), request);
        self.follow(name)
    }

    async fn wait_execution(
        &self,
        request: Request<api::WaitExecutionRequest>,
    ) -> Result<Response<Operations>, Status> {
        self.follow(self.admit("WaitExecution", request)?.name)
    }
}

impl Service {
    fn follow(&self, name: String) -> Result<Response<Operations>, Status> {
        let mut state = self.state();
        let request = state.operations.get(&name).cloned().ok_or_else(|| Status::not_found(""))?;
        let breaks = state.broken_operations;
        state.broken_operations = breaks.saturating_sub(1);

        let (service, (sender, receiver)) = (self.clone(), mpsc::channel(2));
        tokio::spawn(async move {
            let queued = api::ExecuteOperationMetadata {
                stage: api::execution_stage::Value::Queued as i32,
                ..Default::default()
            };
            let metadata = Some(pack("ExecuteOperationMetadata", &queued));
            let _ = sender
                .send(Ok(Operation { name: name.clone(), metadata, done: false, result: None }))
                .await;
            // Some streams break with an error, and others just end.
            if breaks > 0 {
                if breaks.is_multiple_of(2) {
                    tokio::time::sleep(Duration::from_millis(50)).await;
                    let _ = sender.send(Err(Status::unavailable("as the test asked"))).await;
                }
                return;
            }
            while service.state().is_paused {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
            let Ok(response) = tokio::task::spawn_blocking(move || service.respond(&request)).await
            else {
                return;
            };
            let result = Some(operation::Result::Response(pack("ExecuteResponse", &response)));
            let _ = sender.send(Ok(Operation { name, metadata: None, done: true, result })).await;
        });
        Ok(Response::new(ReceiverStream::new(receiver)))
    }
}
