/** Prints one kernel's WebAssembly as C. It knows only the instructions that src/kernel/instructions.ts writes. */
import { flatten } from '../../kernel/encoding.js';
import { FunctionBuilder } from '../../kernel/function-builder.js';
import { TYPE_CODES } from '../../kernel/instructions.js';
import { type KernelSource, MATH_IMPORTS } from '../../kernel/module.js';
import { Body } from './body.js';
import type { Memory } from './memory.js';
import { bare, intLiteral, type NumberArray, realLiteral, Untranslatable } from './values.js';

/** A parameter by its place, or an array whose address is in the code. */
export type Origin = number | NumberArray;

interface Operand {
  readonly code: string;
  /** What it may point into. */
  readonly origins?: ReadonlySet<Origin>;
  readonly constant?: number;
  /** Present if it is counted from the start of the arena, or from the list of a module's arrays. */
  readonly from?: 'arena' | 'module';
}

const TYPES = { [TYPE_CODES.i32]: 'word', [TYPE_CODES.f64]: 'double', [TYPE_CODES.v128]: 'pair' };
const SIMD = 0xfd;
const simd = (opcode: number): number => 0x100 + opcode;

/** Each `$` takes an operand. */
const FORMS: Readonly<Record<number, string>> = {
  0x45: '(!$)',
  0x46: '($ == $)',
  0x48: '($ < $)',
  0x61: '($ == $)',
  0x63: '($ < $)',
  0x65: '($ <= $)',
  0x6b: '($ - $)',
  0x6c: '($ * $)',
  0x71: '($ & $)',
  0x72: '($ | $)',
  0x99: 'fabs($)',
  0x9a: '(-$)',
  0x9c: 'floor($)',
  0x9f: 'sqrt($)',
  0xa0: '($ + $)',
  0xa1: '($ - $)',
  0xa2: '($ * $)',
  0xa3: '($ / $)',
  0xa4: 'least($, $)',
  0xa5: 'greatest($, $)',
  0xaa: '((word)$)',
  [simd(0x14)]: 'pair_splat($)',
  [simd(0x47)]: 'pair_equal($, $)',
  [simd(0x49)]: 'pair_less($, $)',
  [simd(0x4b)]: 'pair_at_most($, $)',
  [simd(0x4d)]: 'pair_not($)',
  [simd(0x4e)]: 'pair_and($, $)',
  [simd(0x50)]: 'pair_or($, $)',
  [simd(0x51)]: 'pair_xor($, $)',
  [simd(0x52)]: 'pair_select($, $, $)',
  [simd(0x75)]: 'pair_floor($)',
  [simd(0xc1)]: 'pair_negate_bits($)',
  [simd(0xc4)]: 'pair_signs($)',
  [simd(0xcb)]: 'pair_shift($, $)',
  [simd(0xec)]: 'pair_abs($)',
  [simd(0xed)]: 'pair_neg($)',
  [simd(0xef)]: 'pair_sqrt($)',
  [simd(0xf0)]: 'pair_add($, $)',
  [simd(0xf1)]: 'pair_sub($, $)',
  [simd(0xf2)]: 'pair_mul($, $)',
  [simd(0xf3)]: 'pair_div($, $)',
  [simd(0xf4)]: 'pair_least($, $)',
  [simd(0xf5)]: 'pair_greatest($, $)',
};

/** `@` is the address, `$` the value that follows it, and `#` a lane. A form that ends in `;` is a store. */
const ACCESSES: Readonly<Record<number, string>> = {
  0x28: '(word)INT_AT(@)',
  0x2b: 'REAL_AT(@)',
  0x36: 'INT_AT(@) = (int)$;',
  0x39: 'REAL_AT(@) = $;',
  [simd(0x00)]: 'pair_load(@)',
  [simd(0x0a)]: 'pair_splat(REAL_AT(@))',
  [simd(0x0b)]: 'pair_store(@, $);',
  [simd(0x57)]: 'pair_of(LANE($, 0), REAL_AT(@))#',
  [simd(0x5b)]: 'REAL_AT(@) = LANE($, #);',
  [simd(0x5d)]: 'pair_of(REAL_AT(@), 0.0)',
};

/** Not an instruction of WebAssembly. It begins or ends a stretch in which each pair is four numbers. */
const TOGGLE_WIDTH = 0xff;

/** For a kernel that is generated again, for processors with wider vectors. */
export class WideBuilder extends FunctionBuilder {
  override readonly mostLanes = 4;

  override widen(lanes: number, body: () => void): void {
    if (lanes < this.mostLanes) return body();
    this.toggle(this.mostLanes);
    body();
    this.toggle(2);
  }

  private toggle(lanes: number): void {
    this.lanes = lanes;
    this.released.v128.length = 0;
    this.emit([TOGGLE_WIDTH]);
  }
}

export class KernelText {
  body = new Body();
  /** Whether a wide stretch takes a vector apart, which makes the text useless. */
  usesLanes = false;
  readonly written = new Set<Origin>();
  readonly returned = new Set<Origin>();
  /** For each variable. */
  private readonly origins: Set<Origin>[] = [];
  private readonly stack: Operand[] = [];
  private readonly bytes: Uint8Array;
  private place = 0;
  /** Where the lines of a wide stretch begin, while it lasts. */
  private wideFrom: number | undefined = undefined;

  constructor(
    private readonly source: KernelSource,
    private readonly memory: Memory,
  ) {
    if (source.builder.isLarge) throw new Untranslatable('the model has too many operations for one function of C');
    this.bytes = flatten(source.builder.encode(0));
    // A loop may hand an address back to a variable that comes earlier.
    for (let before = -1; before !== this.originCount;) {
      before = this.originCount;
      this.readFunction();
    }
  }

  private get originCount(): number {
    return this.origins.reduce((sum, { size }) => sum + size, 0);
  }

  private readFunction(): void {
    [this.body, this.place] = [new Body(), 0];
    let count = this.source.builder.parameterTypes.length;
    for (let i = 0; i < count; i++) this.origins[i] ??= new Set([i]);
    this.readNumber();
    for (let runs = this.readNumber(); runs > 0; runs--) {
      const [length, type] = [this.readNumber(), TYPES[this.readByte() as keyof typeof TYPES]];
      for (const end = count + length; count < end; count++) {
        this.body.locals.set(`v${count}`, type);
        this.origins[count] ??= new Set();
      }
    }
    while (this.place < this.bytes.length - 1) {
      const first = this.readByte();
      this.readInstruction(first === SIMD ? simd(this.readNumber()) : first);
    }
    const { lines } = this.body;
    if (lines.at(-2)?.startsWith('return')) lines.pop();
  }

  private readInstruction(opcode: number): void {
    const { body, stack } = this;
    const push = (code: string): void => void stack.push({ code });
    const pop = (): string => (stack.pop() as Operand).code;
    if (opcode in FORMS) return push(this.fill(FORMS[opcode]));
    if (opcode in ACCESSES) return this.access(ACCESSES[opcode]);
    switch (opcode) {
      // A loop is always a block that holds only a loop, with a test at its start and a branch at its end.
      case 0x02:
        this.place += 3;
        return body.emit('for (;;) {');
      case 0x0d:
        this.place++;
        return body.emit(`if (${bare(pop())}) break;`);
      case 0x0c:
        this.place += 2;
        return;
      case 0x04:
        this.place++;
        return body.emit(`if (${bare(pop())}) {`);
      case 0x05:
        return body.emit('} else {');
      case 0x0b:
        return body.emit('}');
      case 0x0f:
        for (const origin of stack.at(-1)?.origins ?? []) this.returned.add(origin);
        return body.emit(`return ${bare(pop())};`);
      case 0x10: {
        const name = MATH_IMPORTS[this.readNumber()];
        if (name === 'callback')
          throw new Untranslatable('hourOfDay and dayOfWeek need a time zone database; use a table, or mod(t, ...)');
        return push(this.fill(name === 'atan2' || name === 'pow' ? `${name}($, $)` : `${name}($)`));
      }
      case 0x1b: {
        const [test, otherwise, then] = [pop(), pop(), pop()];
        return push(`(${test} ? ${then} : ${otherwise})`);
      }
      case 0x20: {
        const index = this.readNumber();
        return void stack.push({ code: `v${index}`, origins: this.origins[index] });
      }
      case 0x21: {
        const index = this.readNumber();
        for (const origin of stack.at(-1)?.origins ?? []) this.origins[index].add(origin);
        return body.assign(`v${index}`, pop());
      }
      case 0x23:
        this.place++;
        return void stack.push({ code: '0', from: 'module' });
      case 0x41: {
        const [start, constant] = [this.place, this.readNumber(true)];
        const isStart = constant === 0 && this.place > start + 1;
        return void stack.push(isStart ? { code: '0', from: 'arena' } : { code: intLiteral(constant), constant });
      }
      case TOGGLE_WIDTH:
        return this.toggleWidth();
      case 0x44:
        return push(this.readReal());
      case 0x6a:
        return void stack.push(this.add(...(stack.splice(-2) as [Operand, Operand])));
      case simd(0x0c):
        this.place += 8;
        return push(`pair_splat(${bare(this.readReal())})`);
      case simd(0x21):
        return push(`LANE(${pop()}, ${this.readByte()})`);
      case simd(0x22):
        this.place++;
        return push(this.fill('pair_of(LANE($, 0), $)'));
    }
    throw new Error(`the export to C does not know the instruction ${opcode}`);
  }

  private toggleWidth(): void {
    const { lines, locals } = this.body;
    for (let i = this.wideFrom ?? lines.length; i < lines.length; i++) {
      const [name] = /^\w+(?= = )/.exec(lines[i]) ?? [''];
      if (locals.get(name) === 'pair') locals.set(name, 'quad');
      lines[i] = lines[i].replaceAll('pair_', 'quad_');
      this.usesLanes ||= /LANE|quad_(of|signs)/.test(lines[i]);
    }
    this.wideFrom = this.wideFrom === undefined ? lines.length : undefined;
  }

  private fill(form: string): string {
    const operands = this.stack.splice(1 - form.split('$').length);
    const isCall = /^\w/.test(form);
    return form.replaceAll('$', () => (isCall ? bare : String)((operands.shift() as Operand).code));
  }

  private access(form: string): void {
    const { stack } = this;
    this.readNumber();
    const offset = this.readNumber();
    const lane = form.includes('#') ? String(this.readByte()) : '';
    const value = form.includes('$') ? (stack.pop() as Operand).code : '';
    const base = stack.pop() as Operand;
    if (base.from === 'module') {
      const index = -1 - Number(/-\d+/.exec(base.code));
      return void stack.push(this.startOf(this.source.arrays[index], 0));
    }
    const address = offset === 0 ? base : this.add(base, { code: String(offset), constant: offset });
    const code = form
      .replace(/#$/, '')
      .replace(/[@$#]/g, (mark) => ({ '@': bare(address.code), $: value })[mark] ?? lane);
    if (!form.endsWith(';')) return void stack.push({ code });
    for (const origin of address.origins ?? []) this.written.add(origin);
    this.body.emit(code);
  }

  private add(a: Operand, b: Operand): Operand {
    if (a.from === 'arena' && b.constant) {
      const array = this.source.arena.arrayAt(b.constant);
      if (!array) throw new Error('a kernel holds an address that is in no array');
      const start = this.startOf(array.data, b.constant - array.address);
      return a.code === '0' ? start : this.add(start, { code: a.code });
    }
    const origins = new Set([...(a.origins ?? []), ...(b.origins ?? [])]);
    return { code: a.code === '0' ? b.code : `(${a.code} + ${b.code})`, origins, from: a.from };
  }

  private startOf(array: NumberArray, bytes: number): Operand {
    const start = `(word)c->${this.memory.arrayOf(array).name}`;
    return { code: bytes === 0 ? `(${start})` : `(${start} + ${bytes})`, origins: new Set([array]) };
  }

  private readByte(): number {
    return this.bytes[this.place++];
  }

  private readNumber(isSigned: boolean = false): number {
    for (let [value, weight] = [0, 1]; ; weight *= 0x80) {
      const byte = this.readByte();
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return isSigned && byte & 0x40 ? value - 0x80 * weight : value;
    }
  }

  private readReal(): string {
    const { buffer, byteOffset } = this.bytes;
    return realLiteral(new DataView(buffer, byteOffset).getFloat64((this.place += 8) - 8, true));
  }
}
