//! Credentials, TLS and capabilities.

use std::fs;
use std::process::Command;

use tonic::transport::{Certificate, Identity, ServerTlsConfig};

use crate::fixture::{Fixture, Run};
use crate::mock::Mock;
use crate::programs::on_path;
use crate::project::{CACHE, CHAIN, REMOTE_ONLY, project};

fn build_with_token(project: &Fixture, token: &str) -> Run {
    let arguments = "build //:top -c 'buck2_re_client.http_headers=x-team: build, authorization: Bearer $TOKEN'";
    let output = project.command(arguments).env("TOKEN", token).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run {
        status: output.status.code().unwrap(),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

#[test]
fn a_token_is_sent_and_never_shown() {
    let mock = Mock::start();
    mock.state().credentials = Some(("authorization", "Bearer hunter2"));
    let project = project(mock.port, REMOTE_ONLY, CHAIN);

    // The server repeats the key that it refuses.
    let refused = build_with_token(&project, "hunter3");
    refused.assert_error("refuses the credentials");
    assert_eq!(mock.calls("GetCapabilities"), 1);
    let accepted = build_with_token(&project, "hunter2\n");
    assert_eq!(accepted.places(), ["remote"; 2]);

    assert!(!format!("{refused}{accepted}").contains("hunter"), "{refused}{accepted}");
    for file in project.files_in("..") {
        assert!(
            !String::from_utf8_lossy(&fs::read(&file).unwrap()).contains("hunter"),
            "{}",
            file.display()
        );
    }
}

#[test]
fn a_variable_is_needed_only_when_the_server_is() {
    let project = project(1, "remote_enabled = True, use_limited_hybrid = True", CHAIN);
    let flag = "-c buck2_re_client.address=$NO_SUCH_ENDPOINT";
    project
        .run(&format!("build //:top {flag}"))
        .assert_error("`NO_SUCH_ENDPOINT`, which is not set");
    let offline = project.run(&format!("build //:top {flag} --local-only --no-remote-cache"));
    assert!(offline.places() == ["local"; 2] && !offline.stderr.contains("warning"), "{offline}");
}

#[test]
fn a_server_that_is_only_a_cache_says_so() {
    let mock = Mock::start();
    mock.state().is_only_a_cache = true;
    project(mock.port, REMOTE_ONLY, CHAIN).run("build //:top").assert_error("is only a cache");
    project(mock.port, CACHE, CHAIN).ok("build //:top");
    assert_eq!(mock.state().results.len(), 2);
}

#[test]
fn capabilities_need_not_be_asked_for() {
    let mock = Mock::start();
    project(mock.port, REMOTE_ONLY, CHAIN).ok("build //:top -c buck2_re_client.capabilities=false");
    assert_eq!(mock.calls("GetCapabilities"), 0);
}

const MAKE_CERTIFICATES: &str = r#"
key="-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
openssl req -x509 $key -keyout ca.key -out ca.crt -subj /CN=authority -days 2
echo 'subjectAltName = IP:127.0.0.1' > extensions
for name in server client; do
    openssl req $key -keyout $name.key -out $name.csr -subj /CN=$name
    openssl x509 -req -in $name.csr -CA ca.crt -CAkey ca.key -CAcreateserial -extfile extensions -days 2 -out $name.crt
    cat $name.crt $name.key > $name.pem
done
"#;

#[test]
fn tls_with_a_client_certificate() {
    if !on_path(&["openssl"]) {
        return;
    }
    let keys = Fixture::new("");
    let made = Command::new("sh")
        .args(["-ec", MAKE_CERTIFICATES])
        .current_dir(keys.root())
        .output()
        .unwrap();
    assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
    let read = |name| fs::read(keys.root().join(name)).unwrap();
    let identity = Identity::from_pem(read("server.crt"), read("server.key"));
    let mock = Mock::with_tls(Some(
        ServerTlsConfig::new()
            .identity(identity)
            .client_ca_root(Certificate::from_pem(read("ca.crt"))),
    ));

    let project = project(mock.port, REMOTE_ONLY, CHAIN);
    project.run("build //:top").assert_error("`tls = false`");
    let folder = keys.root().display();
    let mut build = "build //:top -c buck2_re_client.tls=true".to_owned();
    project.run(&build).assert_error("`tls_ca_certs`");
    build += &format!(" -c buck2_re_client.tls_ca_certs={folder}/ca.crt");
    project.run(&build).assert_error("`tls_client_cert`");
    project
        .run(&format!("{build} -c buck2_re_client.tls_client_cert={folder}/client.crt"))
        .assert_error("holds no private key");
    let run =
        project.run(&format!("{build} -c buck2_re_client.tls_client_cert={folder}/client.pem"));
    assert_eq!(run.places(), ["remote"; 2]);
}
