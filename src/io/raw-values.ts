/** Between a model's numbers and those that a device can hold. */

export interface Scaling {
  /** The value is `raw * scale + offset`. */
  readonly scale?: number;
  readonly offset?: number;
}

export type Range = readonly [lower: number, upper: number];

const FLOAT32_MAX = (2 - 2 ** -23) * 2 ** 127;
const signed = (bits: number): Range => [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1];
const unsigned = (bits: number): Range => [0, 2 ** bits - 1];

/** The 64-bit integers go only as far as a double counts exactly. */
export const RANGES = {
  boolean: unsigned(1),
  int8: signed(8),
  uint8: unsigned(8),
  int16: signed(16),
  uint16: unsigned(16),
  int32: signed(32),
  uint32: unsigned(32),
  int64: signed(53),
  uint64: unsigned(53),
  float32: [-FLOAT32_MAX, FLOAT32_MAX],
  float64: [-Number.MAX_VALUE, Number.MAX_VALUE],
} satisfies Record<string, Range>;
export type RawType = keyof typeof RANGES;

export const REGISTER_TYPES = ['int16', 'uint16', 'int32', 'uint32', 'float32', 'float64'] as const;
export type RegisterType = (typeof REGISTER_TYPES)[number];

/** In registers of 16 bits. */
export const widthOf = (type: RegisterType = 'uint16'): number => Number(type.slice(-2)) / 16;

export const fromRaw = (raw: number, { scale = 1, offset = 0 }: Scaling): number => raw * scale + offset;

/** Rounds to the nearest raw value that is `within` the limits. Throws if the type cannot hold that. */
export function toRaw(value: number, scaling: Scaling, type: RawType, within: Range = [-Infinity, Infinity]): number {
  const { scale = 1, offset = 0 } = scaling;
  const [exact, ...ends] = [value, ...within].map((scaled) => (scaled - offset) / scale);
  // A limit that is a whole number but for the division's rounding must stay within reach.
  const [least, most] = [Math.ceil(Math.min(...ends) - 1e-6), Math.floor(Math.max(...ends) + 1e-6)];
  const whole = least <= most ? Math.min(Math.max(Math.round(exact), least), most) : Math.round(exact);
  const raw = type.startsWith('float') ? exact : whole + 0;
  if (raw >= RANGES[type][0] && raw <= RANGES[type][1]) return type === 'float32' ? Math.fround(raw) : raw;
  const [low, high] = RANGES[type].map((end) => Number(fromRaw(end, scaling).toPrecision(10))).sort((a, b) => a - b);
  throw new RangeError(`${Number(value.toPrecision(7))} does not fit, since this ${type} holds ${low} to ${high}`);
}
