/** Three tanks, one behind each protocol, and a service that holds their levels. */
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import mqtt, { type MqttClient } from 'mqtt';
import type { Command } from '../../src/index.js';
import { freePort, ServerProcess } from './servers.js';

export const TOKEN = 'a-token-that-only-the-test-knows';
export const MOST_STEP = 0.2;
const NAMES = ['a', 'b', 'c'];
/** The model has 1. */
const OUTLET = 1.3;

export const scenarioOf = (weight: number = 10, outlet: string = 'sqrt'): object => ({
  name: 'tanks <b>',
  model: {
    states: NAMES,
    inputs: NAMES.map((name) => `u${name}`),
    parameters: { area: 1, ...Object.fromEntries(NAMES.map((name) => [`k${name}`, 1])) },
    derivatives: Object.fromEntries(NAMES.map((name) => [name, `(u${name} - k${name} * ${outlet}(${name})) / area`])),
  },
  controller: {
    sampleTime: 0.05,
    horizon: 20,
    maxBlindSamples: 400,
    cost: { stage: NAMES.flatMap((name) => [{ track: name, target: 1, weight }, { track: `delta(u${name})` }]) },
    constraints: NAMES.flatMap((name) => [
      `0.1 <= u${name} <= 3`,
      `-${MOST_STEP} <= delta(u${name}) <= ${MOST_STEP}`,
      `${name} <= 2.5`,
    ]),
    safeInput: { ua: 0.1, ub: 0.1, uc: 0.1 },
  },
  estimator: {
    method: 'ekf',
    measurements: Object.fromEntries(NAMES.map((name) => [name, { noise: 0.005, range: [0, 5] }])),
    processNoise: Object.fromEntries(
      NAMES.flatMap((name) => [
        [name, 0.003],
        [`k${name}`, 0.02],
      ]),
    ),
  },
});

/** `serve` in a process of its own. */
export class ServiceProcess {
  readonly child: ChildProcessWithoutNullStreams;
  readonly commands: Command[] = [];
  readonly exit: Promise<unknown>;
  log = '';

  constructor(flags: string[], env: object = { ANYTIME_MPC_TOKEN: TOKEN }) {
    const child = (this.child = spawn(process.execPath, ['dist/sim/cli/main.js', 'serve', '--realtime', ...flags], {
      env: { ...process.env, ...env },
    }));
    this.exit = new Promise((resolve) => child.on('close', resolve));
    child.stderr.on('data', (text) => (this.log += String(text)));
    createInterface({ input: child.stdout }).on('line', (line) => {
      const printed = JSON.parse(line) as Command;
      if (printed.input) this.commands.push(printed);
    });
  }

  get url(): string {
    return /page is at (\S+)/.exec(this.log)?.[1] ?? '';
  }

  change(line: object, token: string = TOKEN): Promise<Response> {
    return fetch(`${this.url}api/changes`, {
      method: 'POST',
      headers: { Authorization: `Bearer ${token}` },
      body: JSON.stringify(line),
    });
  }
}

export class ThreeTanks {
  readonly folder = mkdtempSync(join(tmpdir(), 'anytime-mpc-'));
  readonly files = { scenario: join(this.folder, 'tanks.json'), io: join(this.folder, 'io.json') };
  /** They start at rest, at their targets. */
  readonly levels = [1, 1, 1];
  readonly flows = [OUTLET, OUTLET, OUTLET];
  /** For each tank, each flow that was written, with the flow before it. */
  readonly writes: { at: number; flow: number; before: number }[][] = [[], [], []];
  readonly beats: { at: number; count: number }[] = [];
  readonly statuses: string[] = [];
  servers: ServerProcess[] = [];
  private client: MqttClient | undefined;
  private timer: ReturnType<typeof setInterval> | undefined;

  async start(): Promise<this> {
    const [plc, dcs, bus] = (this.servers = [
      new ServerProcess('modbus', await freePort()),
      new ServerProcess('opcua', await freePort()),
      new ServerProcess('mqtt', await freePort(), [this.folder]),
    ]);
    this.flows.forEach((flow, tank) => this.moveByHand(tank, flow));
    plc.onWrite = (name, value) => {
      const [word] = value as number[];
      if (name === 'hr 10') this.beats.push({ at: Date.now(), count: word });
      else this.take(0, word / 1e4);
    };
    dcs.onWrite = (_, value) => this.take(1, Number(value));
    await Promise.all(this.servers.map((server) => server.start()));
    this.client = await mqtt.connectAsync(`mqtt://127.0.0.1:${bus.port}`, { queueQoSZero: false, reconnectPeriod: 20 });
    this.client.on('error', () => undefined);
    this.client.on('message', (topic, payload) =>
      topic === 'tank/flow' ? this.take(2, Number(String(payload))) : this.statuses.push(String(payload)),
    );
    await this.client.subscribeAsync(['tank/flow', 'tank/controller']);
    let last = performance.now();
    this.timer = setInterval(() => {
      const { levels, flows } = this;
      for (; last < performance.now(); last++)
        levels.forEach((level, i) => (levels[i] = Math.max(level + (flows[i] - OUTLET * Math.sqrt(level)) / 1000, 0)));
      plc.set({ 'hr 0': [Math.round(1e4 * levels[0])] });
      dcs.set({ Level: levels[1] });
      this.client?.publish('tank/state', JSON.stringify({ level: levels[2], flow: flows[2] }));
    }, 15);
    this.writeScenario(scenarioOf());
    writeFileSync(this.files.io, JSON.stringify(this.connections()));
    return this;
  }

  writeScenario(scenario: object): void {
    writeFileSync(this.files.scenario, JSON.stringify(scenario, null, 1));
  }

  serve(...flags: string[]): ServiceProcess {
    return new ServiceProcess([this.files.scenario, '--io', this.files.io, '--http', '0', ...flags]);
  }

  moveByHand(tank: number, flow: number): void {
    this.flows[tank] = flow;
    if (tank < 2) this.servers[tank].set(tank === 0 ? { 'hr 1': [Math.round(1e4 * flow)] } : { Flow: flow });
  }

  async stop(): Promise<void> {
    clearInterval(this.timer);
    this.client?.end(true);
    await Promise.all(this.servers.map((server) => server.kill()));
    rmSync(this.folder, { recursive: true });
  }

  private take(tank: number, flow: number): void {
    this.writes[tank].push({ at: Date.now(), flow, before: this.flows[tank] });
    this.flows[tank] = flow;
  }

  private connections(): object {
    const [plc, dcs, bus] = this.servers.map(({ port }) => `127.0.0.1:${port}`);
    return {
      version: 1,
      connections: {
        plc: { modbus: `tcp://${plc}` },
        dcs: { opcua: `opc.tcp://${dcs}` },
        bus: { mqtt: `mqtt://${bus}`, status: 'tank/controller' },
      },
      read: {
        a: { from: 'plc', register: 0, type: 'int16', scale: 1e-4 },
        b: { from: 'dcs', node: 'ns=2;s=Level' },
        c: { from: 'bus', topic: 'tank/state', path: 'level' },
      },
      applied: { uc: { from: 'bus', topic: 'tank/state', path: 'flow' } },
      write: {
        ua: { to: 'plc', register: 1, scale: 1e-4 },
        ub: { to: 'dcs', node: 'ns=2;s=Flow' },
        uc: { to: 'bus', topic: 'tank/flow' },
      },
      heartbeat: { to: 'plc', register: 10, type: 'uint16' },
    };
  }
}
