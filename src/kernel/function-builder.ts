import { ByteWriter, type Code, list, sized, unsigned } from './encoding.js';
import {
  address,
  DOUBLE_BYTES,
  int,
  type Int,
  pointer,
  type Pointer,
  TYPE_CODES,
  type Value,
  type ValueType,
} from './instructions.js';

export interface Variable<T extends ValueType> extends Value<T> {
  readonly index: number;
}

/** A pointer in a variable, so that a loop can move it. */
export interface Cursor extends Pointer {
  readonly base: Variable<'i32'>;
}

/** What a module's kernels need from outside: JavaScript functions to call, and constant arrays to read. */
export interface Externals {
  readonly callbacks: ((value: number) => number)[];
  readonly arrays: Float64Array[];
}

/** A module's one global. Variables that live in memory follow this address, and those of its arrays precede it. */
export const MODULE_BASE: Int = { type: 'i32', code: [0x23, 0] };

/** Opcodes of the WebAssembly binary format. */
const BLOCK = 0x02;
const LOOP = 0x03;
const IF = 0x04;
const ELSE = 0x05;
const END = 0x0b;
const BRANCH = 0x0c;
const BRANCH_IF = 0x0d;
const RETURN = 0x0f;
/** The type of a block that leaves no value. */
const NO_RESULT = 0x40;

/** Engines allow 50,000 locals and 7 MB, but keep the locals on a small stack and take minutes over so much code. */
const MOST_LOCALS = 10_000;
const MOST_BYTES = 500_000;

export class FunctionTooLarge extends Error {}

/** The statements of one WebAssembly function. */
export class FunctionBuilder {
  readonly parameterTypes: ValueType[] = [];
  /** Whether small code matters more than quick code. */
  readonly isLarge: boolean = false;
  /** The most numbers that a vector can have here, and those that it has now. Only C has more than a pair. */
  readonly mostLanes: number = 2;
  lanes = 2;
  /** Whether some of it would be written otherwise with wider vectors. */
  canWiden = false;
  /** The bodies of further functions that this one calls. */
  readonly parts: readonly Code[] = [];

  private readonly statements = new ByteWriter();
  /** Runs of locals of one type. */
  private readonly locals: { type: ValueType; count: number }[] = [];
  private variableCount = 0;
  protected readonly released: Record<ValueType, Variable<ValueType>[]> = { i32: [], f64: [], v128: [] };

  constructor(readonly externals: Externals) {}

  /** The memory that its variables need. */
  get variableBytes(): number {
    return 0;
  }

  /** Declares the next parameter. Parameters come before any variable. */
  parameter<T extends ValueType>(type: T): Variable<T> {
    if (this.variableCount > 0) throw new Error('a kernel declared a parameter after a variable');
    return variableAt(type, this.parameterTypes.push(type) - 1);
  }

  pointerParameter(): Cursor {
    return { base: this.parameter('i32'), offset: 0 };
  }

  variable<T extends ValueType>(initial: Value<T>): Variable<T> {
    const variable = (this.released[initial.type].pop() as Variable<T> | undefined) ?? this.declare(initial.type);
    this.assign(variable, initial);
    return variable;
  }

  /** Lets a later variable take the place of one that no later statement reads. */
  release(variable: Variable<ValueType>): void {
    this.released[variable.type].push(variable);
  }

  assign<T extends ValueType>(variable: Variable<T>, value: Value<T>): void {
    this.emit([value.code, 0x21, unsigned(variable.index)]);
  }

  cursor(start: Pointer | number): Cursor {
    return { base: this.variable(address(typeof start === 'number' ? pointer(start) : start)), offset: 0 };
  }

  move(cursor: Cursor, doubles: number | Int): void {
    const bytes = typeof doubles === 'number' ? doubles * DOUBLE_BYTES : int.mul(doubles, DOUBLE_BYTES);
    this.assign(cursor.base, int.add(cursor.base, bytes));
  }

  emit(statement: Code): void {
    if (this.statements.write(statement).length > MOST_BYTES) throw new FunctionTooLarge();
  }

  /** `for (index = from; index < to; index += step)` */
  loop(from: Int | number, to: Int | number, step: number, body: (index: Int) => void, reused?: Variable<'i32'>): void {
    const index = reused ?? this.variable(int.constant(from));
    if (reused) this.assign(reused, int.constant(from));
    this.emitControl([BLOCK, NO_RESULT, LOOP, NO_RESULT, int.not(int.less(index, to)).code, BRANCH_IF, 1]);
    body(index);
    this.assign(index, int.add(index, step));
    this.emitControl([BRANCH, 0, END, END]);
  }

  repeat(count: Int | number, body: () => void): void {
    if (count === 1) body();
    else if (count !== 0) this.loop(0, count, 1, body);
  }

  when(condition: Int, body: () => void, otherwise?: () => void): void {
    this.emitControl([condition.code, IF, NO_RESULT]);
    body();
    if (otherwise) this.emitControl([ELSE]);
    otherwise?.();
    this.emitControl([END]);
  }

  /** In `body`, each pair stands for a vector of up to so many `lanes`. It must do the same in each, and use no pair from outside. */
  widen(_lanes: number, body: () => void): void {
    this.canWiden = true;
    body();
  }

  returns(value: Int): void {
    this.emitControl([value.code, RETURN]);
  }

  /** `_firstPart` is the function index of the first of its `parts`. */
  encode(_firstPart: number): Code {
    return sized([
      list(this.locals.map(({ type, count }) => [unsigned(count), TYPE_CODES[type]])),
      this.statements.bytes,
      END,
    ]);
  }

  protected declare<T extends ValueType>(type: T): Variable<T> {
    const { locals } = this;
    if (this.variableCount === MOST_LOCALS) throw new FunctionTooLarge();
    if (locals[locals.length - 1]?.type !== type) locals.push({ type, count: 0 });
    locals[locals.length - 1].count++;
    return variableAt(type, this.parameterTypes.length + this.variableCount++);
  }

  /** Code that opens, closes or leaves a block. */
  protected emitControl(code: Code): void {
    this.emit(code);
  }
}

function variableAt<T extends ValueType>(type: T, index: number): Variable<T> {
  return { type, index, code: [0x20, unsigned(index)] };
}
