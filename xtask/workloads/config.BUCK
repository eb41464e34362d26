SYSTEMS = ["linux", "macos", "windows"]
CPUS = ["x64", "arm64"]

constraint(name = "os", values = SYSTEMS, default = None)
constraint(name = "cpu", values = CPUS, default = None)
constraint(name = "mode", values = ["dev", "opt"], default = "dev")
[constraint(name = "feature%d" % n, values = ["off", "on"], default = "off") for n in range(40)]

config_setting(name = "linux-opt", constraint_values = [":os[linux]", ":mode[opt]"])

[
    platform(name = "%s-%s" % (os, cpu), constraint_values = [":os[%s]" % os, ":cpu[%s]" % cpu])
    for os in SYSTEMS
    for cpu in CPUS
]

execution_platform(name = "windows-worker", platform = ":windows-x64")
execution_platform(name = "linux-worker", platform = ":linux-x64")
execution_platforms(name = "workers", platforms = [":windows-worker", ":linux-worker"])
