//! The machine that sika runs on, as `host_info()` describes it.

use std::env::consts;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Os {
    Linux,
    MacOs,
    Windows,
    FreeBsd,
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arch {
    Aarch64,
    Arm,
    Mips,
    Mips64,
    PowerPc,
    PowerPc64,
    Riscv64,
    X86,
    X86_64,
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Host {
    pub os: Os,
    pub arch: Arch,
    /// As `--fake-xcode-version` gives it: `14.3.0-14C18`.
    pub xcode: Option<String>,
}

impl Host {
    pub fn current() -> Host {
        let os = match consts::OS {
            "linux" => Os::Linux,
            "macos" => Os::MacOs,
            "windows" => Os::Windows,
            "freebsd" => Os::FreeBsd,
            _ => Os::Unknown,
        };
        let arch = match consts::ARCH {
            "aarch64" => Arch::Aarch64,
            "arm" => Arch::Arm,
            "mips" => Arch::Mips,
            "mips64" => Arch::Mips64,
            "powerpc" => Arch::PowerPc,
            "powerpc64" => Arch::PowerPc64,
            "riscv64" => Arch::Riscv64,
            "x86" => Arch::X86,
            "x86_64" => Arch::X86_64,
            _ => Arch::Unknown,
        };
        Host { os, arch, xcode: None }
    }
}
