"""Controls a simulated heater through `anytime-mpc serve`. Usage: python3 python-client.py [COMMAND ...]"""
import json
import math
import pathlib
import subprocess
import sys

command = sys.argv[1:] or ["npx", "anytime-mpc"]
scenario = pathlib.Path(__file__).with_name("heater.yaml")

with subprocess.Popen(
    [*command, "serve", str(scenario)], stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8"
) as server:

    def ask(message):
        """Each line gets exactly one line in reply."""
        print(json.dumps(message), file=server.stdin, flush=True)
        line = server.stdout.readline()
        if not line:
            sys.exit("anytime-mpc has ended")
        reply = json.loads(line)
        if "error" in reply:
            raise ValueError(reply["error"])
        return reply

    ask({"setpoints": {"T": 50}})
    temperature = 30.0
    for sample in range(200):
        # A sensor may fail, and NaN says so.
        reply = ask({"measurement": {"T": math.nan if sample == 20 else temperature}})
        for problem in reply["problems"]:
            print(problem, file=sys.stderr)
        # The room is at 19 degrees, where the model has 21.
        settled = 19 + 0.7 * reply["input"]["Q"]
        temperature = settled + (temperature - settled) * math.exp(-5 / 147)
    print(f"{temperature:.1f} degrees")
