//! Drives Chromium through its debugging protocol, over a pipe and with no network.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{env, thread};

use serde_json::{Value as Json, json};
use tempfile::TempDir;

use crate::programs::on_path;

/// Only so that a browser that hangs fails its test.
const PATIENCE: Duration = Duration::from_secs(300);

const FLAGS: [&str; 9] = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
];

pub struct Browser {
    child: Child,
    messages: Receiver<Json>,
    session: Json,
    calls: u64,
    _profile: TempDir,
}

impl Browser {
    /// `None` if there is no `chromium`, which it says. Where `CI` is set it fails instead.
    pub fn start() -> Option<Browser> {
        if !on_path(&["chromium"]) {
            return None;
        }
        let profile = TempDir::new().unwrap();
        let is_root = profile.path().metadata().unwrap().uid() == 0;
        // The protocol runs over the descriptors 3 and 4.
        let mut child = Command::new("/bin/sh")
            .args(["-c", r#"exec "$0" "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1"#])
            .arg("chromium")
            .args(FLAGS)
            .args(is_root.then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", profile.path().display()))
            .arg("about:blank")
            .env("HOME", profile.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (sender, messages) = mpsc::channel();
        let output = BufReader::new(child.stdout.take().unwrap()).split(0).map_while(Result::ok);
        thread::spawn(move || {
            output
                .filter_map(|bytes| serde_json::from_slice::<Json>(&bytes).ok())
                .try_for_each(|message| sender.send(message))
        });

        let mut browser =
            Browser { child, messages, session: Json::Null, calls: 0, _profile: profile };
        let page = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attached = browser
            .call("Target.attachToTarget", json!({"targetId": page["targetId"], "flatten": true}));
        browser.session = attached["sessionId"].clone();
        browser.call("Runtime.enable", json!({}));
        browser.call(
            "Emulation.setDeviceMetricsOverride",
            json!({"width": 1280, "height": 800, "deviceScaleFactor": 1, "mobile": false}),
        );
        Some(browser)
    }

    /// Fails if the page has thrown an exception since the last call.
    fn call(&mut self, method: &str, parameters: Json) -> Json {
        self.calls += 1;
        let mut call = json!({"id": self.calls, "method": method, "params": parameters});
        if !self.session.is_null() {
            call["sessionId"] = self.session.clone();
        }
        write!(self.child.stdin.as_mut().unwrap(), "{call}\0").unwrap();
        loop {
            let message = self.messages.recv_timeout(PATIENCE).expect("the browser answers");
            assert!(
                message["method"] != "Runtime.exceptionThrown" && message["error"].is_null(),
                "{message}"
            );
            if message["id"] == self.calls {
                return message["result"].clone();
            }
        }
    }

    pub fn open(&mut self, file: &Path) {
        self.call("Page.navigate", json!({"url": format!("file://{}", file.display())}));
        self.evaluate("new Promise((done) => document.readyState === 'complete' ? done() : addEventListener('load', done))");
    }

    pub fn evaluate(&mut self, script: &str) -> Json {
        let result = self.call(
            "Runtime.evaluate",
            json!({"expression": script, "returnByValue": true, "awaitPromise": true}),
        );
        assert!(result["exceptionDetails"].is_null(), "{script}: {result}");
        result["result"]["value"].clone()
    }

    /// The text of each element that a selector matches.
    pub fn texts(&mut self, selector: &str) -> Vec<String> {
        let script = format!(
            "[...document.querySelectorAll({selector:?})].map((found) => found.textContent)"
        );
        serde_json::from_value(self.evaluate(&script)).unwrap()
    }

    /// Clicks with the mouse in the middle of the first element that a selector matches and that holds this text.
    pub fn click(&mut self, selector: &str, text: &str) {
        let found = format!(
            "[...document.querySelectorAll({selector:?})].find((found) => found.textContent.includes({text:?}))"
        );
        let middle = self.evaluate(&format!("((box) => [box.x + box.width / 2, box.y + box.height / 2])({found}.getBoundingClientRect())"));
        for kind in ["mousePressed", "mouseReleased"] {
            let event = json!({"type": kind, "x": middle[0], "y": middle[1], "button": "left", "clickCount": 1});
            self.call("Input.dispatchMouseEvent", event);
        }
    }

    pub fn type_text(&mut self, text: &str) {
        self.call("Input.insertText", json!({"text": text}));
    }

    /// Saves a picture in the folder that `SIKA_SCREENSHOTS` names, if that is set.
    pub fn screenshot(&mut self, name: &str) {
        let Some(folder) = env::var_os("SIKA_SCREENSHOTS") else { return };
        let picture = self.call("Page.captureScreenshot", json!({}));
        let bytes = self
            .evaluate(&format!("[...atob({})].map((byte) => byte.charCodeAt(0))", picture["data"]));
        std::fs::write(
            Path::new(&folder).join(format!("{name}.png")),
            serde_json::from_value::<Vec<u8>>(bytes).unwrap(),
        )
        .unwrap();
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
