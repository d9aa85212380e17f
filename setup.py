"""Builds the native kernels, once for each instruction set. A failed build is not fatal."""

import os
import platform
from pathlib import Path

import jaxlib
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("jpamc/kernels/native/src")
COMMON = ["-std=c++17", "-O2", "-g0", "-fvisibility=hidden", "-fno-trapping-math"]
COMMON += [
    "-ffp-contract=off",
    "-Wno-psabi",
    "-Wno-uninitialized",
    "-Wno-attributes",
    "-Wno-ignored-attributes",
]
AVX2 = ["-mavx2", "-mbmi", "-mbmi2"]
AVX512 = [*AVX2, "-mavx512f", "-mavx512bw", "-mavx512vl", "-mavx512dq"]
# -O3 takes several times as long to compile, for no gain. Only simple loops are left to vectorise.
COMMON += ["-ftree-vectorize", "-fno-tree-slp-vectorize"]
BUILDS = {"portable": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    BUILDS |= {"avx2": AVX2, "avx512": [*AVX512, "-mprefer-vector-width=512"]}


class BuildKernels(build_ext):
    """Compiles the builds side by side. They share a source, so each needs its own folder."""

    def build_extensions(self):
        self.parallel = len(BUILDS)
        compile_sources = self.compiler.compile

        def compile_apart(sources, output_dir, macros, **options):
            folder = os.path.join(output_dir, dict(macros)["JPAMC_BUILD"])
            return compile_sources(sources, output_dir=folder, macros=macros, **options)

        self.compiler.compile = compile_apart
        super().build_extensions()


setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=[
        Extension(
            f"jpamc.kernels.native._{name}",
            sources=[str(SOURCES / "handlers.cc")],
            depends=[str(header) for header in sorted(SOURCES.glob("*.h"))],
            define_macros=[("JPAMC_BUILD", name)],
            extra_compile_args=[*COMMON, *flags, f"-isystem{Path(jaxlib.__file__).parent}/include"],
            language="c++",
            optional=True,
        )
        for name, flags in BUILDS.items()
    ],
)
