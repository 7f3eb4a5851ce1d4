"""Put the models and the lessons into the wheel, from the one home that they have here."""

from setuptools import find_packages, setup

EXAMPLES = {"ecnlp.teaching.models": "models", "ecnlp.teaching.lessons": "docs/lessons"}

setup(packages=[*find_packages(include=["ecnlp*"]), *EXAMPLES], package_dir=EXAMPLES)
