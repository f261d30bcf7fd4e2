/** Servers that we did not write, each in a process that can be killed and started again. */
import { type ChildProcessWithoutNullStreams, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

const hasModule = (name: string): boolean =>
  spawnSync('python3', ['-c', `import importlib.util as u; exit(not u.find_spec("${name}"))`]).status === 0;

export const INSTALLED = {
  modbus: hasModule('pymodbus'),
  opcua: hasModule('asyncua'),
  mqtt: !spawnSync('mosquitto', ['-h']).error,
};

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

export class ServerProcess {
  child: ChildProcessWithoutNullStreams | undefined;
  /** What it holds, which a restart keeps. */
  readonly values: Record<string, unknown> = {};
  onWrite: (name: string, value: unknown) => void = () => undefined;

  /** `extra` is the folder of an OPC UA server's keys, or Mosquitto's folder and further settings. */
  constructor(
    readonly kind: keyof typeof INSTALLED,
    readonly port: number,
    private readonly extra: string[] = [],
  ) {}

  async start(): Promise<this> {
    const { kind, port, extra } = this;
    const child = (this.child =
      kind === 'mqtt'
        ? spawn('mosquitto', ['-c', this.writeSettings()])
        : spawn('python3', [`test/bench/servers/${kind}.py`, String(port), JSON.stringify(this.values), ...extra]));
    let said = '';
    child.stdin.on('error', () => undefined);
    await new Promise<void>((resolve, reject) => {
      child.stderr.on('data', (text) => /\d running/.test((said = said.slice(-2000) + String(text))) && resolve());
      child.on('exit', () => reject(new Error(`the ${kind} server ended: ${said}`)));
      createInterface({ input: child.stdout }).on('line', (line) => {
        resolve();
        for (const [name, value] of Object.entries(JSON.parse(line) as object))
          this.onWrite(name, (this.values[name] = value));
      });
    });
    return this;
  }

  set(values: Record<string, unknown>): void {
    Object.assign(this.values, values);
    this.child?.stdin.write(`${JSON.stringify(values)}\n`);
  }

  async kill(): Promise<void> {
    const { child } = this;
    this.child = undefined;
    if (child?.kill('SIGKILL')) await once(child, 'exit');
  }

  private writeSettings(): string {
    const [folder, ...lines] = this.extra;
    const file = join(folder, 'mosquitto.conf');
    const own = [`user ${userInfo().username}`, 'set_tcp_nodelay true', `listener ${this.port} 127.0.0.1`];
    writeFileSync(file, [...own, ...(lines.length > 0 ? lines : ['allow_anonymous true']), ''].join('\n'));
    return file;
  }
}
