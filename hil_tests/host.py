"""Where the controller runs: this machine, or another one reached through a command prefix."""

import io
import shlex
import subprocess
import tarfile
import threading

from bounomodes_sim.sitl import processes


class Host:
    """Scripts go to a shell's standard input, so no prefix gets to split or expand them."""

    def __init__(self, prefix, bnm):
        self._shell = [*shlex.split(prefix), "sh"]
        self.is_local = not prefix
        self._bnm = bnm or (shlex.join(processes.bnm_words()) if self.is_local else "bnm")
        self.launcher = ""  # a program to start `bnm` through
        self.folder = "."
        self.folder = self.run("mktemp -d").decode().strip()

    def run(self, script):
        script = f"cd {shlex.quote(self.folder)} && {script}"
        done = subprocess.run(self._shell, input=script.encode(), capture_output=True, timeout=60)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    def write(self, name, text):
        self.run(f"printf %s {shlex.quote(text)} > {shlex.quote(name)}")

    def fetch(self, name, into):
        # A journal that is still growing makes tar exit with 1.
        archive = self.run(f"{{ tar cf - {shlex.quote(name)} || [ $? = 1 ]; }}")
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(into, filter="data")
        return into / name

    def bnm(self, *words, environment=()):
        command = f"env {shlex.join(environment)} {self.launcher} {self._bnm} {shlex.join(words)}"
        return Program(self, self._shell, command)

    def close(self):
        self.run(f"cd / && rm -r {shlex.quote(self.folder)}")


class Program:
    def __init__(self, host, shell, command):
        self._host = host
        pipe = subprocess.PIPE
        self._process = processes.spawn(shell, pipe, stdin=pipe)
        script = f"cd {shlex.quote(host.folder)} && echo $$ && exec {command} 2>&1 </dev/null"
        with self._process.stdin as stdin:
            stdin.write(script.encode())
        self.pid = int(self._process.stdout.readline())
        self.lines = []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def running(self):
        return self._process.poll() is None

    @property
    def status(self):
        self._reader.join(10)
        return self._process.wait(10)

    @property
    def output(self):
        return "".join(self.lines)

    def signal(self, name):
        self._host.run(f"kill -s {name} {self.pid}")

    def close(self):
        if self.running:
            self._host.run(f"kill -s KILL {self.pid} || true")
        processes.kill(self._process)
        self._reader.join(10)
        self._process.stdout.close()
        self._process.stderr.close()

    def _read(self):
        for line in self._process.stdout:
            self.lines.append(line.decode(errors="replace"))
