import { ByteWriter, type Code, sized, unsigned } from './encoding.js';
import { FunctionBuilder, MODULE_BASE, type Variable } from './function-builder.js';
import { int, pair, type Pointer, real, type Value, type ValueType } from './instructions.js';

/** Engines compile functions of this size quickly. */
const PART_BYTES = 20_000;
/** A call would cost more than a shorter run of statements. */
const LEAST_PART_BYTES = 200;
const VARIABLE_BYTES = 16;
const CALL = 0x10;
const END = 0x0b;
const NO_LOCALS = 0;
const ACCESS = { i32: int, f64: real, v128: pair } as Record<
  ValueType,
  { load(place: Pointer): Value<ValueType>; store(place: Pointer, value: Value<ValueType>): Code }
>;

const placeOf = (index: number): Pointer => ({ base: MODULE_BASE, offset: index * VARIABLE_BYTES });

/**
 * A function that is too large for an engine. Its variables live in memory, so any run of its statements can become a
 * function of its own. Only loops, conditions and returns stay in the function itself.
 */
export class SplitFunctionBuilder extends FunctionBuilder {
  override readonly isLarge = true;
  override readonly parts: Code[] = [];
  /** Bytes, and the numbers of the parts that are called between them. */
  private readonly outline: (Code | number)[] = [];
  private run = new ByteWriter();
  private slots = 0;

  override get variableBytes(): number {
    return this.slots * VARIABLE_BYTES;
  }

  override parameter<T extends ValueType>(type: T): Variable<T> {
    const copy = this.declare(type);
    this.emitControl(ACCESS[type].store(placeOf(copy.index), super.parameter(type)));
    return copy;
  }

  override assign<T extends ValueType>(variable: Variable<T>, value: Value<T>): void {
    this.emit(ACCESS[variable.type].store(placeOf(variable.index), value));
  }

  override emit(statement: Code): void {
    if (this.run.write(statement).length >= PART_BYTES) this.endRun();
  }

  override encode(firstPart: number): Code {
    this.endRun();
    const body = this.outline.map((piece) => (typeof piece === 'number' ? [CALL, unsigned(firstPart + piece)] : piece));
    return sized([NO_LOCALS, body, END]);
  }

  protected override declare<T extends ValueType>(type: T): Variable<T> {
    const index = this.slots++;
    return { type, index, code: ACCESS[type].load(placeOf(index)).code };
  }

  protected override emitControl(code: Code): void {
    this.endRun();
    this.outline.push(code);
  }

  private endRun(): void {
    const { bytes } = this.run;
    if (bytes.length === 0) return;
    this.outline.push(bytes.length < LEAST_PART_BYTES ? [bytes] : this.parts.push(sized([NO_LOCALS, bytes, END])) - 1);
    this.run = new ByteWriter();
  }
}
