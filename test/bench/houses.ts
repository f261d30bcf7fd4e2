/** Seeded linear houses, each as a scenario and, written apart from that, as a mixed-integer program for HiGHS. */
import type { Scenario } from '../../src/index.js';

export const EQUIPMENT = ['on/off', 'least power', 'dwell', 'least power and dwell'] as const;

export interface HouseOptions {
  readonly equipment: (typeof EQUIPMENT)[number];
  readonly intervals: number;
  /** What the temperature costs: a soft band, a hard band, or its distance from a setpoint. */
  readonly comfort?: 'soft' | 'hard' | 'distance';
  readonly extra?: 'battery' | 'heater' | 'boiler';
}

export interface House {
  readonly scenario: Scenario;
  /** In the LP format of CPLEX. */
  readonly program: string;
}

const COMFORTS = ['soft', 'hard', 'distance'] as const;
const EXTRAS = [undefined, 'battery', undefined, 'heater', 'boiler'] as const;

/** The seed also picks the kind of comfort and of further equipment. */
export const variedHouse = (seed: number, equipment: HouseOptions['equipment'], intervals: number): House =>
  seededHouse(seed, { equipment, intervals, comfort: COMFORTS[seed % 3], extra: EXTRAS[seed % 5] });

type Sum = [factor: number, name: string][];

const textOf = (sum: Sum, times: string): string =>
  sum.map(([factor, name]) => `${factor < 0 ? '-' : '+'} ${Math.abs(factor).toFixed(12)}${times}${name}`).join(' ');

/** A room and its walls over one day, or less if that would make an interval over half an hour, with a heat pump and a price that changes from interval to interval. */
export function seededHouse(seed: number, { equipment, intervals, comfort = 'soft', extra }: HouseOptions): House {
  let draws = 0;
  const between = (low: number, high: number): number => {
    const noise = 43758.5453 * Math.sin(12.9898 * ++draws + 78.233 * seed);
    return Number((low + (high - low) * (noise - Math.floor(noise))).toFixed(3));
  };
  const h = Math.min(24 / intervals, 0.5);
  const [power, heating, coupling, loss, wallRate] = [
    between(2, 3),
    between(1.6, 2.6),
    between(0.1, 0.4),
    between(0.03, 0.05),
    between(0.02, 0.1),
  ];
  const [start, cold, phase, discomfort, least] = [
    between(20.3, 21.5),
    between(-2, 6),
    between(0, 6),
    between(0.2, 1.5),
    between(0.3, 0.6),
  ];
  const [dwellHours, sunny] = [Math.round(between(2, 4)) / 2, between(1, 4)];
  const hours = Array.from({ length: intervals }, (_, k) => k * h);
  const series = (value: (hour: number) => number): number[] => hours.map((hour) => Number(value(hour).toFixed(4)));
  const prices = Array.from({ length: 48 }, (_, k) => 0.25 + 0.1 * Math.sin(k / 3.8 + phase) + between(-0.06, 0.06));
  const price = series((hour) => prices[Math.floor(2 * hour + 1e-9)]);
  const outside = series((hour) => cold + 4 * Math.sin(((hour - 9) * Math.PI) / 12));
  const net = series((hour) => 0.6 - sunny * Math.max(Math.sin(((hour - 6) * Math.PI) / 12), 0));
  const [hasRange, hasDwell] = [equipment.includes('least'), equipment.includes('dwell')];

  const next: Record<string, Sum> = {
    T: [
      [1 - h * (coupling + loss), 'T'],
      [h * coupling, 'W'],
      [h * heating, 'hp'],
    ],
    W: [
      [h * wallRate, 'T'],
      [1 - h * wallRate, 'W'],
    ],
  };
  const initialState: Record<string, number> = { T: start, W: 20.5 };
  const grid: Sum = [[power, 'hp']];
  const most: Record<string, number> = { hp: 1 };
  const bands: Record<string, number[]> = comfort === 'hard' ? { T: [19.5, 23.5] } : {};
  const binaries = ['hp'];
  if (extra === 'battery') {
    next.E = [
      [1, 'E'],
      [0.95 * h, 'charge'],
      [-h / 0.95, 'discharge'],
    ];
    grid.push([1, 'charge'], [-1, 'discharge']);
    Object.assign(most, { charge: 2, discharge: 2 });
    [initialState.E, bands.E] = [1, [0, 4]];
  } else if (extra === 'heater') {
    next.T.push([(h * heating) / 3, 'heater']);
    grid.push([power, 'heater']);
    most.heater = 1;
  } else if (extra === 'boiler') {
    next.Q = [
      [1 - 0.03 * h, 'Q'],
      [6 * h, 'boiler'],
    ];
    grid.push([2, 'boiler']);
    [initialState.Q, bands.Q, most.boiler] = [50, [42, 62], 1];
    binaries.push('boiler');
  }
  const sell = extra === 'battery' || extra === 'boiler' ? 0.05 : undefined;

  const table = (y: number[]): { x: number[]; y: number[]; interpolation: 'hold' } => ({
    x: hours,
    y,
    interpolation: 'hold',
  });
  const sum = (terms: Sum): string => `0 ${textOf(terms, ' * ')}`;
  const bill = sell ? `price(t) * max(grid, 0) + ${sell} * min(grid, 0)` : 'price(t) * grid';
  const scenario: Scenario = {
    model: {
      timeUnit: 'h',
      states: Object.keys(next),
      inputs: Object.keys(most),
      tables: { price: table(price), outside: table(outside), net: table(net) },
      definitions: { grid: `${sum(grid)}${sell ? ' + net(t)' : ''}` },
      next: Object.fromEntries(
        Object.entries(next).map(([name, terms]) => [
          name,
          `${sum(terms)}${name === 'T' ? ` + ${h * loss} * outside(t)` : ''}`,
        ]),
      ),
    },
    controller: {
      sampleTime: h,
      horizon: intervals,
      cost: {
        stage: [
          { minimize: `${h} * (${bill})` },
          ...(comfort === 'distance' ? [{ minimize: `${h * discomfort} * abs(T - 21)` }] : []),
        ],
      },
      constraints: [
        ...Object.entries(most).map(([name, limit]) => `0 <= ${name} <= ${limit}`),
        ...Object.entries(bands).map(([name, [low, high]]) => `${low} <= ${name} <= ${high}`),
        ...(comfort === 'soft' ? [{ expr: '20 <= T <= 22', soft: { linear: h * discomfort } }] : []),
      ],
      levels: Object.fromEntries(binaries.map((name) => [name, name === 'hp' && hasRange ? [0, [least, 1]] : [0, 1]])),
      ...(hasDwell && { dwell: { hp: dwellHours } }),
    },
    simulation: { initialState },
  };

  const cost: Sum = [];
  const rows = Object.entries(initialState).map(([name, value]) => `${name}0 = ${value}`);
  const bounds: string[] = [];
  const add = (terms: Sum, relation: string, value: number): number =>
    rows.push(`${textOf(terms, ' ')} ${relation} ${value.toFixed(12)}`);
  for (let k = 0; k < intervals; k++) {
    const at = (terms: Sum, factor: number = 1): Sum => terms.map(([value, name]) => [factor * value, `${name}${k}`]);
    for (const [name, terms] of Object.entries(next)) {
      add([[1, `${name}${k + 1}`], ...at(terms, -1)], '=', name === 'T' ? h * loss * outside[k] : 0);
      bounds.push(bands[name] ? `${bands[name][0]} <= ${name}${k + 1} <= ${bands[name][1]}` : `${name}${k + 1} free`);
    }
    for (const [name, limit] of Object.entries(most)) bounds.push(`0 <= ${name}${k} <= ${limit}`);
    for (const name of binaries) {
      add(
        at([
          [1, name],
          [-1, `on_${name}`],
        ]),
        '<=',
        0,
      );
      add(
        at([
          [1, name],
          [name === 'hp' && hasRange ? -least : -1, `on_${name}`],
        ]),
        '>=',
        0,
      );
    }
    if (sell)
      add(
        at([
          [1, 'bought'],
          [-1, 'sold'],
        ]).concat(at(grid, -1)),
        '=',
        net[k],
      );
    cost.push(
      ...(sell
        ? at(
            [
              [price[k], 'bought'],
              [-sell, 'sold'],
            ],
            h,
          )
        : at(grid, h * price[k])),
    );
    if (comfort !== 'hard') {
      const [T, low, high] = comfort === 'soft' ? [`T${k + 1}`, 20, 22] : [`T${k}`, 21, 21];
      add(
        [
          [1, T],
          [1, `off${k}`],
        ],
        '>=',
        low,
      );
      add(
        [
          [1, T],
          [-1, `off${k}`],
        ],
        '<=',
        high,
      );
      cost.push([h * discomfort, `off${k}`]);
    }
    if (!hasDwell) continue;
    // The tight form of Rajan and Takriti: at most one start in the last dwell, and then the pump is on. Likewise for stops.
    const recent = (name: string): Sum =>
      hours.flatMap((_, j): Sum => (j <= k && j > k - Math.round(dwellHours / h) ? [[1, `${name}${j}`]] : []));
    add(
      [
        ...at([
          [1, 'on_hp'],
          [-1, 'start'],
          [1, 'stop'],
        ]),
        ...(k > 0 ? ([[-1, `on_hp${k - 1}`]] as Sum) : []),
      ],
      '=',
      0,
    );
    add([...recent('start'), [-1, `on_hp${k}`]], '<=', 0);
    add([...recent('stop'), [1, `on_hp${k}`]], '<=', 1);
  }
  const integers = hours.flatMap((_, k) => binaries.map((name) => `on_${name}${k}`));
  const parts = [
    'Minimize',
    textOf(cost, ' '),
    'Subject To',
    ...rows,
    'Bounds',
    ...bounds,
    'Binary',
    ...integers,
    'End',
  ];
  return { scenario, program: parts.join('\n') };
}
