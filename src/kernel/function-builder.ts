import { ByteWriter, type Code, list, sized, unsigned } from './encoding.js';
import {
  address,
  DOUBLE_BYTES,
  type Int,
  int,
  type Pointer,
  pointer,
  TYPE_CODES,
  type Value,
  type ValueType,
} from './instructions.js';

export interface Variable<T extends ValueType> extends Value<T> {
  readonly index: number;
}

/** A pointer held in a variable, so that a loop can move it. */
export interface Cursor extends Pointer {
  readonly base: Variable<'i32'>;
}

/** What a module's functions call outside it: JavaScript functions, and kernels of other modules. */
export interface Imports {
  readonly callbacks: ((value: number) => number)[];
  readonly kernels: ((...parameters: number[]) => number)[];
}

/** Opcodes of the WebAssembly binary format. */
const BLOCK = 0x02;
const LOOP = 0x03;
const IF = 0x04;
const END = 0x0b;
const BRANCH = 0x0c;
const BRANCH_IF = 0x0d;
const RETURN = 0x0f;
/** The type of a block that leaves no value. */
const NO_RESULT = 0x40;

/** The statements of one WebAssembly function. */
export class FunctionBuilder {
  readonly parameterTypes: ValueType[] = [];
  resultType: ValueType | undefined;

  private readonly statements = new ByteWriter();
  /** Runs of locals of one type. */
  private readonly locals: { type: ValueType; count: number }[] = [];
  private variableCount = 0;

  constructor(readonly imports: Imports) {}

  /** Declares the next parameter. Parameters come before any variable. */
  parameter<T extends ValueType>(type: T): Variable<T> {
    if (this.variableCount > 0) throw new Error('a kernel declared a parameter after a variable');
    return variableAt(type, this.parameterTypes.push(type) - 1);
  }

  pointerParameter(): Cursor {
    return { base: this.parameter('i32'), offset: 0 };
  }

  variable<T extends ValueType>(initial: Value<T>): Variable<T> {
    const { locals } = this;
    if (locals[locals.length - 1]?.type !== initial.type) locals.push({ type: initial.type, count: 0 });
    locals[locals.length - 1].count++;
    const variable = variableAt(initial.type, this.parameterTypes.length + this.variableCount++);
    this.assign(variable, initial);
    return variable;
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
    this.statements.write(statement);
  }

  /** `for (index = from; index < to; index += step)` */
  loop(from: Int | number, to: Int | number, step: number, body: (index: Int) => void, reused?: Variable<'i32'>): void {
    const index = reused ?? this.variable(int.constant(from));
    if (reused) this.assign(reused, int.constant(from));
    this.emit([BLOCK, NO_RESULT, LOOP, NO_RESULT, int.not(int.less(index, to)).code, BRANCH_IF, 1]);
    body(index);
    this.assign(index, int.add(index, step));
    this.emit([BRANCH, 0, END, END]);
  }

  repeat(count: Int | number, body: () => void): void {
    if (count === 1) body();
    else if (count !== 0) this.loop(0, count, 1, body);
  }

  when(condition: Int, body: () => void): void {
    this.emit([condition.code, IF, NO_RESULT]);
    body();
    this.emit([END]);
  }

  returns(value: Value<ValueType>): void {
    this.resultType = value.type;
    this.emit([value.code, RETURN]);
  }

  encode(): Code {
    return sized([
      list(this.locals.map(({ type, count }) => [unsigned(count), TYPE_CODES[type]])),
      this.statements.bytes,
      END,
    ]);
  }
}

function variableAt<T extends ValueType>(type: T, index: number): Variable<T> {
  return { type, index, code: [0x20, unsigned(index)] };
}
