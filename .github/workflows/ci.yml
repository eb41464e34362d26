name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

env:
  CARGO_INCREMENTAL: 0
  CARGO_TERM_COLOR: always

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable && rustup default stable
      # Ubuntu denies the runner's Chromium the user namespaces that its sandbox needs.
      - run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - uses: Swatinem/rust-cache@v2
      - run: .ci/run

  binary:
    strategy:
      fail-fast: false
      matrix:
        include:
          # An older system, so that the binary runs on older C libraries too.
          - { os: ubuntu-22.04, target: x86_64-unknown-linux-gnu }
          - { os: ubuntu-22.04-arm, target: aarch64-unknown-linux-gnu }
          - { os: macos-latest, target: aarch64-apple-darwin }
          - { os: windows-latest, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable && rustup default stable
      - uses: Swatinem/rust-cache@v2
      - run: cargo install --locked --path crates/sika --root installed
      - name: Start a project with it
        run: |
          mkdir "$RUNNER_TEMP/new"
          installed/bin/sika -C "$RUNNER_TEMP/new" init
          installed/bin/sika -C "$RUNNER_TEMP/new" configure
      - name: Pack it
        run: |
          cp README.md LICENSE-APACHE LICENSE-MIT installed/bin
          tar -czf sika-${{ matrix.target }}.tar.gz -C installed/bin .
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: sika-*.tar.gz

  release:
    if: startsWith(github.ref, 'refs/tags/')
    needs: [test, binary]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: sha256sum sika-*.tar.gz > SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --generate-notes sika-*.tar.gz SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
