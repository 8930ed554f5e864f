"""Finds the packages, which lie at the top of the checkout and install under one name."""

from setuptools import find_packages, setup

FOLDERS = "rbdp", "data", "envs", "agents", "scripts"

setup(
    packages=[f"storagegym.{name}" for name in find_packages() if name.split(".")[0] in FOLDERS],
    package_dir={f"storagegym.{folder}": folder for folder in FOLDERS},
)
