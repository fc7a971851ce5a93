"""`make fuzz`: seeded bad input for the decoder and the core, built with ASan and UBSan."""

import argparse
import faulthandler
import os
import shlex
import subprocess
import sys
import sysconfig
import time
from importlib import import_module
from itertools import count, islice
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TARGETS = ("decoder", "native", "odometry", "inertial")
HANG_SECONDS = 120
SANITIZERS = "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
CHECKS = "-O1 -g1 -UNDEBUG -D_GLIBCXX_ASSERTIONS -fno-wrapv -fno-omit-frame-pointer"


def build(folder):
    """Compiles only what has changed, and leaves the installed modules alone."""
    print("Compiling with the sanitizers. The first time takes minutes.", flush=True)
    command = ["setup.py", "--quiet", "build_ext", "-b", folder, "-t", folder / "objects"]
    flags = {"CXXFLAGS": f"{SANITIZERS} {CHECKS}", "LDFLAGS": SANITIZERS}
    subprocess.run([sys.executable, *command], cwd=ROOT, env=os.environ | flags, check=True)


def sanitized_environment():
    """Python itself is not instrumented, so the runtime must come first, with what it wraps."""
    compiler = shlex.split(os.environ.get("CXX") or sysconfig.get_config_var("CXX"))
    libraries = [
        subprocess.check_output([*compiler, f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    return os.environ | {
        "LD_PRELOAD": " ".join(libraries),
        "ASAN_OPTIONS": "detect_leaks=0:hard_rss_limit_mb=2000:handle_abort=1",
        "UBSAN_OPTIONS": "print_stacktrace=1",
        "PYTHONMALLOC": "malloc",
    }


def work(options):
    """Prints each seed before its case, because a fault may leave no chance afterwards."""
    import ct_icp_core.native

    ct_icp_core.native.__path__ = [str(options.build / "ct_icp_core" / "native")]
    run_case = import_module(f"fuzz_{options.target}").run_case
    deadline = time.monotonic() + options.seconds
    for seed in islice(count(options.seed), options.cases):
        print(seed, flush=True)
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        run_case(seed)
        if time.monotonic() > deadline:
            break


def supervise(target):
    command = [sys.executable, __file__, *sys.argv[1:], "--target", target, "--worker"]
    worker = subprocess.run(command, env=sanitized_environment(), stdout=subprocess.PIPE, text=True)
    seeds = worker.stdout.split()
    if not worker.returncode:
        print(f"{target}: {len(seeds):,} cases passed", flush=True)
    elif seeds:
        again = f'make fuzz ARGS="--target {target} --seed {seeds[-1]} --cases 1"'
        print(f"{target}: FAILED; repeat it with {again}", flush=True)
    else:
        print(f"{target}: FAILED before its first case", flush=True)
    return not worker.returncode


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=lambda text: Path(text).resolve(), required=True)
    parser.add_argument("--target", choices=TARGETS, help="only this one")
    parser.add_argument("--seconds", type=float, default=60, help="for each target")
    parser.add_argument("--seed", type=int, default=0, help="of the first case")
    parser.add_argument("--cases", type=int, help="at most, for each target")
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.worker:
        work(options)
        return
    build(options.build)
    passed = [supervise(target) for target in TARGETS if options.target in (None, target)]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
