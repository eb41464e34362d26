"""What every team calls in place of `library`."""

load(":rules.bzl", "library")

def team_library(name, flags = [], labels = [], **attributes):
    """A public library with the company's flags, labelled with its team. `flags` may be a select."""
    by_platform = select({
        "//config:linux-opt": ["-flto"],
        "//config:os[linux]": ["-pthread"],
        "DEFAULT": [],
    })
    team = package_name().split("/")[1]
    library(
        name = name,
        flags = ["-Wall", "-DLIBRARY=" + name] + flags + by_platform,
        labels = labels + ["team:" + team],
        visibility = ["PUBLIC"],
        **attributes
    )
