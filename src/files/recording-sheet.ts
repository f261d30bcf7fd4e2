/** One of our own recordings as a log: what was read, and what the actuators did. */
import { RECORDING_FORMAT } from '../runtime/recording.js';
import { readHeader } from '../runtime/replay.js';
import { Timing } from '../runtime/timing.js';
import { type LoopConfig, TIME_UNITS_MS } from '../scenario/config.js';
import { Calendar } from '../scenario/dates/calendar.js';
import { isMapping, type Mapping } from '../scenario/named-values.js';
import { estimatorOf, measuredNamesOf, sensorOf } from '../scenario/settings.js';
import { Shapes } from '../scenario/shapes.js';
import { type Sheet, sheetOfRows } from './sheet.js';

export const isRecording = (lines: unknown): lines is Mapping[] =>
  Array.isArray(lines) && lines.every(isMapping) && lines[0]?.format === RECORDING_FORMAT;

/** By the model's time, the values that are new then. */
type Entries = Map<number, Map<string, number>>;

/** Several files of one service may have been joined, in order. */
export function recordingSheet(lines: readonly Mapping[]): Sheet {
  const entries: Entries = new Map();
  const starts = lines.flatMap(({ format }, i) => (format === RECORDING_FORMAT ? i : []));
  const [{ model }] = starts.map((start, n) => enter(lines.slice(start, starts[n + 1]), entries));
  const [calendar, rows] = [Calendar.of(model), [...entries].sort(([a], [b]) => a - b)];
  const names = [...new Set(rows.flatMap(([, values]) => [...values.keys()]))];
  const units = (model.units ?? {}) as Record<string, string | undefined>;
  return sheetOfRows(
    '',
    [
      [calendar ? 'timestamp' : 't', ...names],
      [
        calendar ? '' : (model.timeUnit ?? 's'),
        ...names.map((name) => (Object.hasOwn(units, name) ? String(units[name]) : '')),
      ],
      ...rows.map(([time, values]) => [
        calendar ? new Date(calendar.instantAt(time)).toISOString() : String(time),
        ...names.map((name) => String(values.get(name) ?? '')),
      ]),
    ],
    { headerRows: 2 },
  );
}

function enter([first, ...lines]: readonly Mapping[], entries: Entries): LoopConfig {
  const { config, pace, restore, startTime = restore?.startTime } = readHeader(first);
  const [timing, shapes, sensors] = [
    new Timing(config, pace, startTime),
    new Shapes(config.model),
    estimatorOf(config)?.measurements ?? {},
  ];
  const { inputs, parameters = {} } = config.model;
  const measured = measuredNamesOf(config);
  const modes = new Map<string, unknown>(Object.entries(restore?.modes ?? {}));
  const put = (position: number, names: readonly string[], given: () => unknown): void => {
    try {
      const own = Object.entries(Object(given()) as Mapping).filter(
        ([name, value]) => names.includes(name) && Number.isFinite(value),
      );
      // To the microsecond, so that a reading at an instant shares its command's row.
      const unitMs = TIME_UNITS_MS[config.model.timeUnit ?? 's'];
      const time = Math.round(1000 * unitMs * timing.timeAt(position)) / (1000 * unitMs);
      if (own.length > 0 && Number.isFinite(time))
        entries.set(time, new Map([...(entries.get(time) ?? []), ...(own as [string, number][])]));
    } catch {
      // The loop refused it too.
    }
  };
  const isUsable = ([name, value]: [string, unknown]): boolean => {
    const [low, high] = (Object.hasOwn(sensors, name) && sensorOf(sensors[name]).range) || [-Infinity, Infinity];
    return modes.get(name) !== 'off' && Number(value) >= low && Number(value) <= high;
  };
  const firstOf = (value: unknown): unknown => [isMapping(value) ? value.values : value].flat()[0];
  const settings = (values: unknown): Mapping =>
    Object.fromEntries(Object.entries(Object(values) as Mapping).map(([name, value]) => [name, firstOf(value)]));
  const changed = lines.flatMap(({ type, value }) =>
    type === 'parameters' && isMapping(value) ? Object.keys(value).flatMap(shapes.partsOf) : [],
  );
  const followed = [...new Set(changed)].filter(
    (name) => Object.hasOwn(parameters, name) && !/^_+setpoint_/.test(name),
  );
  let last = Math.ceil(restore?.sample ?? 0) - 1;
  put(last + 1, followed, () => ({ ...parameters, ...settings(restore?.parameters) }));
  for (const line of lines) {
    const { type, value } = line;
    if (type === 'command') put((last = Number(line.sample)) + timing.delay, inputs, () => line.input);
    if (type === 'applied' && isMapping(value))
      put(Number(value.sample ?? last) + timing.delay, inputs, () => shapes.spread(value.input, []));
    // In simulated time, a line stands for the sample that it comes before.
    if (type === 'parameters')
      put(pace.isExact ? last + 1 : Math.max(timing.position(Number(line.at)), 0), followed, () =>
        settings(shapes.spreadParameters(value, [])),
      );
    if (type === 'modes' && isMapping(value))
      for (const [name, mode] of Object.entries(value)) for (const part of shapes.partsOf(name)) modes.set(part, mode);
    if (type === 'measurement')
      put(timing.position(Math.min(Number(line.taken), Number(line.at))), measured, () =>
        Object.fromEntries(Object.entries(Object(shapes.spread(value, [])) as Mapping).filter(isUsable)),
      );
  }
  return config;
}
