import { auditTime, Subject } from 'rxjs';
import type { Reading } from '../io/connection.js';
import { type Binding, type IoFile, type Point, READ_SECTIONS, type ReadSection } from '../io/io-file.js';
import type { Actuators, Surroundings } from './actuators.js';
import type { LoopDescription } from './protocol.js';

/** A measurement whose timestamp is older than so many samples is missing, unless the file says otherwise. */
export const MAX_AGE_SAMPLES = 10;
/** Of a flood of values, the loop hears so many a sample, and at least one a second. */
const HEARD_PER_SAMPLE = 5;

type Role = 'measurement' | 'parameters' | 'setpoints' | 'modes' | 'applied' | 'read-back';

interface Sensor extends Binding {
  readonly role: Role;
  latest?: { readonly value: number; readonly timestamp: number };
  /** The last value that the loop was told. */
  told?: number;
  heardAt: number;
}

/** Each input's own report, or else the point that it is written to. A topic can be read only while others write it. */
export function readBackOf({ applied, write }: IoFile, isShadow: boolean): Binding[] {
  const own = write.filter(
    ({ name, point }) => !applied.some((report) => report.name === name) && (isShadow || !('topic' in point)),
  );
  return [...applied, ...own];
}

/** Reads the file's points, and takes each value to where it belongs. */
export class Sensors {
  private readonly all: Sensor[];
  private readonly untold = new Set<Sensor>();
  private readonly backlog = new Subject<void>();
  private toldAt = -Infinity;

  constructor(
    private readonly world: Surroundings,
    private description: LoopDescription,
    private readonly actuators: Actuators,
  ) {
    const { io, isShadow } = world;
    const roleOf = (section: ReadSection, name: string): Role =>
      section !== 'read' ? section : description.measured.includes(name) ? 'measurement' : 'parameters';
    const bindings: (Binding & { role: Role })[] = [
      ...readBackOf(io, isShadow)
        .slice(io.applied.length)
        .map((binding) => ({ ...binding, role: 'read-back' as const })),
      ...READ_SECTIONS.flatMap((section) =>
        io[section].map((binding) => ({ ...binding, role: roleOf(section, binding.name) })),
      ),
    ];
    this.all = bindings.map((binding) => ({ ...binding, heardAt: performance.now() }));
    this.backlog.pipe(auditTime(this.gapMs())).subscribe(() => this.tellAll());
    for (const [name, connection] of world.connections) {
      const points = this.all.flatMap((sensor, i) => (sensor.connection === name ? [[i, this.pointOf(sensor)]] : []));
      connection.read(Object.fromEntries(points) as Record<string, Point>).subscribe((reading) => this.hear(reading));
    }
  }

  /** Whether all has been read that a connection should give at once. */
  get hasFirstValues(): boolean {
    return this.all.every((sensor) => {
      const point = this.pointOf(sensor);
      return sensor.latest ?? ('topic' in point && !point.retained);
    });
  }

  /** A new scenario knows neither the measured parameters, nor the readings that were waiting for the next instant. */
  follow(description: LoopDescription, since: number): void {
    this.description = description;
    for (const sensor of this.all) {
      const isWanted =
        sensor.role === 'parameters' || (sensor.role === 'measurement' && Number(sensor.latest?.timestamp) > since);
      if (!isWanted || !sensor.latest || Number.isNaN(sensor.latest.value)) continue;
      sensor.told = undefined;
      this.untold.add(sensor);
    }
    this.tellAll();
  }

  /** Call at each sample. */
  checkSilence(): void {
    for (const sensor of this.all) {
      const { maxAgeMs = Infinity } = sensor.point;
      const isNeeded = this.world.isShadow && !sensor.latest && ['applied', 'read-back'].includes(sensor.role);
      if (performance.now() > sensor.heardAt + maxAgeMs)
        this.complain(sensor, `nothing has come for over ${maxAgeMs} ms`);
      else if (isNeeded) this.complain(sensor, 'nothing has come, so the estimator does not know the real input');
    }
  }

  /** All but a measurement is a level, which stays true however long ago it was set. */
  private pointOf({ role, point }: Sensor): Point {
    const isSetting = role === 'setpoints' || role === 'modes';
    if (role === 'measurement') return { maxAgeMs: MAX_AGE_SAMPLES * this.description.sampleMs, ...point };
    if ('node' in point) return { timestamp: point.maxAgeMs ? 'source' : 'arrival', ...point };
    if (!('topic' in point)) return point;
    return {
      ...(role === 'modes' && { type: 'boolean' }),
      ...((isSetting || role === 'read-back') && { retained: true }),
      ...point,
    };
  }

  private gapMs(): number {
    return Math.min(this.description.sampleMs / HEARD_PER_SAMPLE, 1000);
  }

  private hear({ value: values, timestamp, problems }: Reading): void {
    for (const [key, value] of Object.entries(values)) {
      const sensor = this.all[Number(key)];
      sensor.heardAt = performance.now();
      if (sensor.role !== 'read-back' || this.world.isShadow) this.complain(sensor, problems[key]);
      // A good reading that is yet to be told outlives a bad one.
      if (Number.isNaN(value) && this.untold.has(sensor)) continue;
      sensor.latest = { value, timestamp };
      this.untold.add(sensor);
    }
    if (performance.now() > this.toldAt + this.gapMs()) this.tellAll();
    else this.backlog.next();
  }

  private complain({ name, role, point }: Sensor, problem: string | undefined): void {
    const { journal } = this.world;
    const subject = role === 'setpoints' ? `the setpoint of ${name}` : role === 'modes' ? `the mode of ${name}` : name;
    const hint =
      'node' in point && problem?.includes('maxAgeMs')
        ? '. If the server stamps only changes, set timestamp: arrival'
        : '';
    const message = problem && `${subject} is missing: ${problem}${hint}`;
    journal.set('reading-missing', subject, message);
    if (message) journal.note(message);
  }

  /** In the order of `all`, so that the loop knows where the actuators stand before it hears of the plant. */
  private tellAll(): void {
    this.toldAt = performance.now();
    for (const sensor of this.all) if (this.untold.delete(sensor)) this.tell(sensor);
  }

  private tell(sensor: Sensor): void {
    const { world, actuators } = this;
    const { name, role, told, latest: { value, timestamp } = { value: NaN, timestamp: NaN } } = sensor;
    if (role === 'applied' || role === 'read-back') return actuators.hear(name, value, timestamp, role === 'applied');
    if (Number.isNaN(value)) return;
    if (role === 'measurement') return void world.tell({ type: 'reading', value: { [name]: value }, timestamp });
    // Only a change counts, or each poll would undo what an operator has set on the page.
    if (value === told) return;
    sensor.told = value;
    if (role !== 'modes') world.tell({ type: role, value: { [name]: value } });
    else if (Object.hasOwn(this.description.initialInput, name)) actuators.setLocal(name, value === 0);
    else world.tell({ type: 'modes', value: { [name]: value === 0 ? 'off' : 'on' } });
    if (role === 'modes' && told !== undefined)
      world.journal.logUnlessFlooded(
        `the plant has switched ${name} ${value === 0 ? 'out of' : 'into'} automatic control`,
      );
  }
}
