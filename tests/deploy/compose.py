"""The compose file as Compose would read it, and its containers as local processes."""

import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text(encoding="utf-8")


def make_env(folder):
    shutil.copy(DEPLOY / "make-env.sh", folder)
    return subprocess.run([folder / "make-env.sh"], capture_output=True, text=True, check=False)


def read_env(folder):
    return dict(re.findall(r"^(\w+)=(.*)$", (folder / ".env").read_text(), re.MULTILINE))


def services(env):
    """With `${NAME:-default}` and `${NAME:?message}` filled in. A missing one is a KeyError."""

    def value(match):
        name, sign, default = match.groups()
        return env.get(name, default) if sign == "-" else env[name]

    text = (DEPLOY / "compose.yaml").read_text(encoding="utf-8")
    return yaml.safe_load(re.sub(r"\$\{(\w+):([-?])([^}]*)\}", value, text))["services"]


def build_image(folder):
    """Install a wheel made of only what the Dockerfile copies. The libraries are this environment's."""
    source, home = folder / "source", folder / "opt"
    source.mkdir()
    allowed = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    for line in re.findall(r"^COPY (?!--from)(.*)$", DOCKERFILE, re.MULTILINE):
        *names, target = line.split()
        for name in names:
            assert f"!{name}" in allowed
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / target)
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=source, check=True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", home], check=True)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin/python", "install", "--quiet"]
    subprocess.run([*pip, "--no-index", "--no-deps", "--no-compile", *source.glob("dist/*.whl")], check=True)
    (next(home.glob("lib/*/site-packages")) / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(source)
    return home / "bin"


def image_environment():
    return dict(pair.split("=") for pair in re.search(r"^ENV (.*)$", DOCKERFILE, re.MULTILINE)[1].split())


def localised(text, service, folder, addresses):
    """With the container's mounts as local folders, and each address as its local one."""
    places = dict(addresses)
    for mount in service.get("volumes", ()):
        source, target, *_ = mount.split(":")
        local = DEPLOY / source if source.startswith(".") else folder / source
        if not local.exists():
            local.mkdir()
        places[target] = str(local)
    return re.sub("|".join(map(re.escape, places)), lambda match: places[match[0]], text)
