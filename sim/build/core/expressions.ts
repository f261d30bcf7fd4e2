/** Translates expressions. Each means what it does in JavaScript, or is refused. */
import ts from 'typescript';
import type { Code } from '../../../src/kernel/encoding.js';
import { arrayMethod, elementAddress, GLOBAL_VALUES, globalFunction, isArray } from './built-ins.js';
import { branch, constant, convert, type Frame, inMemory, integer, type Place, zeroOf } from './frame.js';
import { refuse, type Typed } from './kinds.js';
import { Members } from './members.js';
import { COMPOUND, isComparison, OPCODES, OPERATORS } from './opcodes.js';
import { type CoreProgram, placeIn } from './program.js';

const { AmpersandAmpersandToken: AND, BarBarToken: OR, EqualsToken: ASSIGN } = ts.SyntaxKind;

export class Expressions {
  readonly members: Members;

  constructor(
    private readonly program: CoreProgram,
    private readonly frame: Frame,
    imports: number,
  ) {
    this.members = new Members(program, frame, (node) => this.value(node), imports);
  }

  value(node: ts.Expression): Typed {
    if (Object.hasOwn(GLOBAL_VALUES, node.getText())) return GLOBAL_VALUES[node.getText()];
    if (ts.isParenthesizedExpression(node) || ts.isAsExpression(node)) return this.value(node.expression);
    if (ts.isNumericLiteral(node)) return constant(Number(node.text));
    if (ts.isStringLiteral(node)) return { ...integer(placeIn(this.program.texts, node.text)), kind: 'text' };
    if (node.kind === ts.SyntaxKind.ThisKeyword) return this.frame.self ?? refuse(node, 'it is outside a method');
    if (ts.isIdentifier(node)) return this.variable(node);
    if (ts.isElementAccessExpression(node)) return this.place(node, false);
    if (ts.isPropertyAccessExpression(node))
      return this.onObject(node, (object) =>
        this.members.read(object, this.typeOf(node.expression), node.name.text, node),
      );
    if (ts.isCallExpression(node)) return this.call(node);
    if (ts.isConditionalExpression(node)) {
      const [a, b] = [node.whenTrue, node.whenFalse].map((part) => this.value(part));
      const kind = a.kind === 'undefined' || b.kind === 'real' ? b.kind : a.kind;
      return {
        kind,
        code: branch(this.condition(node.condition), kind, convert(a, kind, node), convert(b, kind, node)),
      };
    }
    const assigned = this.assignment(node, true);
    if (assigned) return assigned;
    if (ts.isPrefixUnaryExpression(node)) return this.unary(node);
    if (!ts.isBinaryExpression(node)) return refuse(node, 'it is not in the subset');
    const operator = node.operatorToken.kind;
    if (operator === ts.SyntaxKind.AsteriskAsteriskToken) return this.power(node);
    if (operator !== AND && operator !== OR) return this.binary(operator, this.value(node.left), node.right);
    if (this.program.kinds.of(this.typeOf(node), undefined) !== 'boolean') refuse(node, 'its value must be a boolean');
    return { kind: 'boolean', code: this.condition(node) };
  }

  /** Leaves 0 or 1. */
  condition(node: ts.Expression): Code {
    if (ts.isParenthesizedExpression(node)) return this.condition(node.expression);
    if (ts.isBinaryExpression(node) && (node.operatorToken.kind === AND || node.operatorToken.kind === OR))
      return this.logical(node.operatorToken.kind, this.condition(node.left), node.right).code;
    const { kind, code } = this.value(node);
    if (['real', 'void', 'host'].includes(kind)) refuse(node, 'it must be compared with something');
    return kind === 'boolean' ? code : [code, OPCODES.isZero, OPCODES.isZero];
  }

  /** Leaves nothing. */
  effect(node: ts.Expression): Code {
    if (ts.isBinaryExpression(node) && node.operatorToken.kind === ts.SyntaxKind.CommaToken)
      return [this.effect(node.left), this.effect(node.right)];
    const { kind, code } = this.assignment(node, false) ?? this.value(node);
    return kind === 'void' ? code : [code, OPCODES.drop];
  }

  typeOf(node: ts.Node): ts.Type {
    return this.program.kinds.checker.getTypeAtLocation(node);
  }

  /** A constant of a module is worked out where it is used. */
  private variable(node: ts.Identifier): Typed {
    const declaration = this.program.kinds.declarationOf(node) ?? refuse(node, 'it is unknown');
    const local = this.frame.variables.get(declaration);
    if (local) return local;
    const isConstant = ts.isVariableDeclaration(declaration) && declaration.parent.flags & ts.NodeFlags.Const;
    return this.value((isConstant && declaration.initializer) || refuse(node, 'it is no constant'));
  }

  /** What may be absent gives zero, false or undefined. */
  private onObject(node: ts.PropertyAccessExpression, use: (object: Typed) => Typed): Typed {
    const isSuper = node.expression.kind === ts.SyntaxKind.SuperKeyword;
    const given = isSuper ? (this.frame.self as Typed) : this.value(node.expression);
    if (ts.isOptionalChain(node) && !node.questionDotToken) refuse(node, '"?." must be the last link of a chain');
    if (!node.questionDotToken) return use(given);
    const object = this.frame.keep(given);
    const { kind, code } = use(object);
    return { kind, code: [object.prepare, branch(object.code, kind, code, kind === 'void' ? [] : zeroOf(kind))] };
  }

  private call(node: ts.CallExpression): Typed {
    const { members, frame } = this;
    const { kinds } = this.program;
    const callee = node.expression;
    const values = node.arguments.map((argument) => this.value(argument));
    const builtIn = globalFunction(frame, callee.getText(), values, node);
    if (builtIn) return builtIn;
    if (['Math.exp', 'Math.log'].includes(callee.getText()))
      return members.callHost(
        callee.getText(),
        false,
        [{ kind: 'real', code: convert(values[0], 'real', node) }],
        'real',
      );
    if (kinds.of(this.typeOf(callee), undefined) === 'kernel')
      return members.callKernel(this.value(callee), values, node);
    const declaration = kinds.declarationOf(callee) ?? refuse(node, 'it is unknown');
    if (!ts.isPropertyAccessExpression(callee)) return members.call(declaration, undefined, values, node);
    return this.onObject(callee, (object) => {
      if (isArray(object) && declaration.getSourceFile().isDeclarationFile)
        return arrayMethod(frame, object, callee.name.text, values, node);
      const isSuper = callee.expression.kind === ts.SyntaxKind.SuperKeyword;
      return members[isSuper ? 'callExactly' : 'call'](declaration, object, values, node);
    });
  }

  private unary(node: ts.PrefixUnaryExpression): Typed {
    if (node.operator === ts.SyntaxKind.ExclamationToken)
      return { kind: 'boolean', code: [this.condition(node.operand), OPCODES.isZero] };
    if (node.operator !== ts.SyntaxKind.MinusToken) refuse(node, 'it is not in the subset');
    const value = this.value(node.operand);
    if (value.kind === 'integer') return { kind: 'integer', code: [integer(0).code, value.code, OPCODES.integerSub] };
    return { kind: 'real', code: [convert(value, 'real', node), OPCODES.realNeg] };
  }

  private power(node: ts.BinaryExpression): Typed {
    if (node.right.getText() !== '2') refuse(node, 'the only power is 2');
    const base = this.frame.keep({ kind: 'real', code: convert(this.value(node.left), 'real', node) });
    return { kind: 'real', code: [base.prepare, base.code, base.code, OPCODES.realMul] };
  }

  private logical(operator: ts.SyntaxKind, left: Code, right: ts.Expression): Typed {
    const [rest, settled] = [this.condition(right), integer(Number(operator === OR)).code];
    const code = operator === AND ? branch(left, 'boolean', rest, settled) : branch(left, 'boolean', settled, rest);
    return { kind: 'boolean', code };
  }

  private binary(operator: ts.SyntaxKind, a: Typed, right: ts.Expression, b: Typed = this.value(right)): Typed {
    const [whole, fractional] = OPERATORS.get(operator) ?? refuse(right.parent, 'it is not in the subset');
    const isWhole = whole !== undefined && a.kind !== 'real' && b.kind !== 'real';
    const opcode = (isWhole ? whole : fractional) ?? refuse(right.parent, 'it takes only whole numbers');
    const kind = isWhole ? 'integer' : 'real';
    const operands = [a, b].map((value) =>
      isWhole && isComparison(opcode) ? value.code : convert(value, kind, right.parent),
    );
    return { kind: isComparison(opcode) ? 'boolean' : kind, code: [operands, opcode] };
  }

  /** Undefined if the node is none. */
  private assignment(node: ts.Expression, isUsed: boolean): Typed | undefined {
    const { frame } = this;
    const isStep = ts.isPrefixUnaryExpression(node) || ts.isPostfixUnaryExpression(node);
    if (!isStep && !ts.isBinaryExpression(node)) return undefined;
    const operator = COMPOUND.get(isStep ? node.operator : node.operatorToken.kind);
    if (!operator && (isStep || node.operatorToken.kind !== ASSIGN)) return undefined;
    const target = isStep ? node.operand : node.left;
    const place = this.place(target, !!operator || isUsed);
    const before = isUsed && ts.isPostfixUnaryExpression(node) ? frame.keep(place) : undefined;
    let value: Typed;
    if (isStep) value = this.binary(operator as ts.SyntaxKind, place, target, integer(1));
    else if (operator === AND || operator === OR) value = this.logical(operator, place.code, node.right);
    else value = operator ? this.binary(operator, place, node.right) : this.value(node.right);
    if (value.kind === 'real' && place.kind === 'integer' && ts.isIdentifier(target)) {
      const declaration = this.program.kinds.declarationOf(target) as ts.Node;
      if (ts.isParameter(declaration)) refuse(node, 'it is declared to be whole');
      // The function is translated again, with this variable as a real one.
      frame.reals.add(declaration);
      return place;
    }
    const code = [place.prepare, before?.prepare ?? [], place.store(convert(value, place.kind, node))];
    return isUsed ? { kind: place.kind, code: [code, (before ?? place).code] } : { kind: 'void', code };
  }

  /** If it `isReused`, its address is worked out only once. */
  private place(node: ts.Expression, isReused: boolean): Place {
    const { frame } = this;
    const once = (value: Typed): Pick<Place, 'kind' | 'code' | 'prepare'> =>
      isReused ? frame.keep(value) : { ...value, prepare: [] };
    if (ts.isIdentifier(node)) return this.variable(node) as Place;
    if (ts.isPropertyAccessExpression(node)) {
      const object = once(this.value(node.expression));
      return this.members.field(object, this.typeOf(node.expression), node.name.text, node, object.prepare);
    }
    if (!ts.isElementAccessExpression(node)) return refuse(node, 'nothing can be assigned to it');
    const array = this.value(node.expression);
    if (array.kind !== 'reals' && array.kind !== 'integers') refuse(node, 'it is no array of numbers');
    const index = convert(this.value(node.argumentExpression), 'integer', node.argumentExpression);
    const address = once({ kind: 'integer', code: elementAddress(array, index) });
    return inMemory(array.kind === 'reals' ? 'real' : 'integer', address.code, 0, address.prepare);
  }
}
