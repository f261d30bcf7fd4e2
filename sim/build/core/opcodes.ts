/** The parts of the WebAssembly binary format that the translator writes. */
import ts from 'typescript';

export const OPCODES = {
  unreachable: 0x00,
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  else: 0x05,
  end: 0x0b,
  branch: 0x0c,
  branchIf: 0x0d,
  return: 0x0f,
  call: 0x10,
  callIndirect: 0x11,
  drop: 0x1a,
  select: 0x1b,
  localGet: 0x20,
  localSet: 0x21,
  noResult: 0x40,
  isZero: 0x45,
  integerEqual: 0x46,
  integerLess: 0x48,
  integerAdd: 0x6a,
  integerSub: 0x6b,
  shiftLeft: 0x74,
  realEqual: 0x61,
  realUnequal: 0x62,
  realLess: 0x63,
  realAbs: 0x99,
  realNeg: 0x9a,
  realMul: 0xa2,
  integerToReal: 0xb7,
  nullReference: 0xd0,
  truncate: [0xfc, 0x02],
  copyMemory: [0xfc, 0x0a, 0, 0],
  fillMemory: [0xfc, 0x0b, 0],
  /** Load and store. */
  realAccess: [0x2b, 0x39],
  integerAccess: [0x28, 0x36],
} as const;

export const MATH: Readonly<Record<string, number>> = {
  abs: 0x99,
  ceil: 0x9b,
  floor: 0x9c,
  sqrt: 0x9f,
  min: 0xa4,
  max: 0xa5,
};

/** For whole numbers and for others, where there is one. */
export const OPERATORS = new Map<ts.SyntaxKind, readonly [integer: number | undefined, real: number | undefined]>([
  [ts.SyntaxKind.PlusToken, [0x6a, 0xa0]],
  [ts.SyntaxKind.MinusToken, [0x6b, 0xa1]],
  [ts.SyntaxKind.AsteriskToken, [0x6c, 0xa2]],
  [ts.SyntaxKind.SlashToken, [undefined, 0xa3]],
  [ts.SyntaxKind.PercentToken, [0x6f, undefined]],
  [ts.SyntaxKind.GreaterThanGreaterThanToken, [0x75, undefined]],
  [ts.SyntaxKind.EqualsEqualsEqualsToken, [0x46, 0x61]],
  [ts.SyntaxKind.ExclamationEqualsEqualsToken, [0x47, 0x62]],
  [ts.SyntaxKind.LessThanToken, [0x48, 0x63]],
  [ts.SyntaxKind.GreaterThanToken, [0x4a, 0x64]],
  [ts.SyntaxKind.LessThanEqualsToken, [0x4c, 0x65]],
  [ts.SyntaxKind.GreaterThanEqualsToken, [0x4e, 0x66]],
]);

export const isComparison = (opcode: number): boolean => opcode <= 0x66;

/** The operator in each assignment that has one. */
export const COMPOUND = new Map([
  [ts.SyntaxKind.PlusEqualsToken, ts.SyntaxKind.PlusToken],
  [ts.SyntaxKind.MinusEqualsToken, ts.SyntaxKind.MinusToken],
  [ts.SyntaxKind.AsteriskEqualsToken, ts.SyntaxKind.AsteriskToken],
  [ts.SyntaxKind.SlashEqualsToken, ts.SyntaxKind.SlashToken],
  [ts.SyntaxKind.AmpersandAmpersandEqualsToken, ts.SyntaxKind.AmpersandAmpersandToken],
  [ts.SyntaxKind.BarBarEqualsToken, ts.SyntaxKind.BarBarToken],
  [ts.SyntaxKind.PlusPlusToken, ts.SyntaxKind.PlusToken],
  [ts.SyntaxKind.MinusMinusToken, ts.SyntaxKind.MinusToken],
]);
