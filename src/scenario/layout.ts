import { type Shape, withShape } from '../expression/tensor.js';
import { isMapping, type Mapping, ownValue } from './named-values.js';
import { isListLike, type Shapes, wholeOf } from './shapes.js';

/** Between a mapping of scalars and vectors, and the row of numbers that holds all their parts. It is for work that every sample does. */
export class Layout {
  private readonly entries: {
    readonly name: string;
    readonly start: number;
    readonly shape: Shape;
    readonly size: number;
  }[] = [];

  /** Each vector's parts follow each other. */
  constructor(parts: readonly string[], shapes: Shapes) {
    for (let start = 0; start < parts.length;) {
      const name = shapes.partsOf(wholeOf(parts[start]))[0] === parts[start] ? wholeOf(parts[start]) : parts[start];
      const size = shapes.partsOf(name).length;
      this.entries.push({ name, start, shape: shapes.shapeOf(name), size });
      start += size;
    }
  }

  /** Returns false at anything but exactly these names with finite numbers, which the caller then looks into. */
  read(given: unknown, out: Float64Array): boolean {
    const { entries } = this;
    if (!isMapping(given) || Object.keys(given).length !== entries.length) return false;
    for (let n = 0; n < entries.length; n++) {
      const { name, start, shape, size } = entries[n];
      const value = ownValue(given, name);
      if (shape.length > 0 && !(isListLike(value) && value.length === size)) return false;
      for (let i = 0; i < size; i++) {
        const part = shape.length > 0 ? (value as unknown[])[i] : value;
        if (typeof part !== 'number' || !Number.isFinite(part)) return false;
        out[start + i] = part;
      }
    }
    return true;
  }

  write(values: ArrayLike<number>, offset: number = 0): Record<string, number> {
    const out: Mapping = {};
    for (let n = 0; n < this.entries.length; n++) {
      const { name, start, shape, size } = this.entries[n];
      if (shape.length === 0) {
        out[name] = values[offset + start];
        continue;
      }
      const parts: number[] = [];
      for (let i = 0; i < size; i++) parts.push(values[offset + start + i]);
      out[name] = shape.length > 1 ? withShape(parts, shape) : parts;
    }
    return out as Record<string, number>;
  }
}
