/** Where a Modbus point is, and how its words make a number. */
import { type RawType, type RegisterType, widthOf } from './raw-values.js';
import { MODBUS_TABLES, type ModbusPoint, type ModbusSettings } from './settings.js';

/** The most registers that one request may read. */
const MOST_IN_A_BLOCK = 125;
const ACCESSORS = {
  int16: 'Int16',
  uint16: 'Uint16',
  int32: 'Int32',
  uint32: 'Uint32',
  float32: 'Float32',
  float64: 'Float64',
} as const;

export interface Span {
  readonly unit: number;
  readonly table: (typeof MODBUS_TABLES)[number];
  readonly address: number;
  readonly length: number;
}

export const rawTypeOf = ({
  coil,
  discreteInput,
  type = 'uint16',
}: ModbusPoint): (RegisterType & RawType) | 'boolean' => ((coil ?? discreteInput) === undefined ? type : 'boolean');

export function spanOf(point: ModbusPoint, settings: ModbusSettings): Span {
  const table = MODBUS_TABLES.find((name) => point[name] !== undefined) ?? 'register';
  return { unit: point.unit ?? settings.unit ?? 1, table, address: Number(point[table]), length: widthOf(point.type) };
}

export const overlap = (a: Span, b: Span, gap: number = 0): boolean =>
  a.unit === b.unit &&
  a.table === b.table &&
  a.address < b.address + b.length + gap &&
  b.address < a.address + a.length + gap;

/** Joins the spans that touch. It bridges no gap, since a device may refuse the addresses in it. */
export function blocksOf(spans: readonly Span[]): { block: Span; members: Span[] }[] {
  const blocks: { block: Span; members: Span[] }[] = [];
  for (const span of spans.toSorted((a, b) => a.address - b.address)) {
    const end = span.address + span.length;
    const home = blocks.find(({ block }) => overlap(block, span, 1) && end - block.address <= MOST_IN_A_BLOCK);
    if (!home) blocks.push({ block: span, members: [span] });
    else {
      home.block = { ...home.block, length: Math.max(home.block.length, end - home.block.address) };
      home.members.push(span);
    }
  }
  return blocks;
}

const inOrder = (words: number[], point: ModbusPoint, settings: ModbusSettings): number[] =>
  (point.wordOrder ?? settings.wordOrder) === 'little' ? words.toReversed() : words;

export function fromWords(words: number[], point: ModbusPoint, settings: ModbusSettings): number {
  const view = new DataView(new ArrayBuffer(8));
  inOrder(words, point, settings).forEach((word, i) => view.setUint16(2 * i, word));
  return view[`get${ACCESSORS[point.type ?? 'uint16']}`](0);
}

export function toWords(raw: number, point: ModbusPoint, settings: ModbusSettings): number[] {
  const view = new DataView(new ArrayBuffer(8));
  view[`set${ACCESSORS[point.type ?? 'uint16']}`](0, raw);
  return inOrder(
    Array.from({ length: widthOf(point.type) }, (_, i) => view.getUint16(2 * i)),
    point,
    settings,
  );
}
