import { type Drawing, drawingOf } from '../../plants/drawings.js';
import type { Model, Scenario } from '../../src/index.js';
import type { NamedTable } from '../../src/ocp/system.js';
import { ownValue } from '../../src/scenario/named-values.js';
import { valueNamesOf } from '../../src/scenario/settings.js';
import { wholeOf } from '../../src/scenario/shapes.js';

const LENGTH = /^([mckµu]?m|ft|in|yd|mi|nmi|met(re|er)s?|feet)$/i;
/** What the name of a coordinate has beside its axis, as in `pos_x`. */
const PLACE = /^_?(p|r|pos|position|tool|tip)_?$/i;
/** Many models have an x and a y. One that also has any of these moves in a plane. */
const MOTION = /^(th(eta)?|phi|psi|yaw|heading|hdg|course|steer(ing)?|v_?[xy]|[xy]_?dot|d[xy]|[uaf]_?[xy])$/i;

/** A built-in plant's own picture, or else a map of two signals that are coordinates in a plane. */
export function pictureOf(scenario: Scenario, shown: readonly string[]): Drawing | undefined {
  const drawing = drawingOf(scenario);
  if (drawing) return drawing;
  const { model } = scenario;
  const vector = shown.map(wholeOf).find((name) => shown.includes(`${name}[1]`) && isPosition(model, name));
  const pairs = shown.flatMap((across) => {
    const partners = [across.replace(/x/i, 'y'), across.replace(/east/i, 'north')];
    const up = shown.find(
      (name) => name !== across && partners.some((other) => other.toLowerCase() === name.toLowerCase()),
    );
    return up !== undefined && isPlace(model, across, up) ? [[across, up] as const] : [];
  });
  if (pairs.length === 0 && !vector) return undefined;
  const [across, up] = pairs[0] ?? [`${vector}[0]`, `${vector}[1]`];
  const unit = ownValue(model.units ?? {}, across);
  return { title: `Map of ${up} against ${across}${unit ? ` (${unit})` : ''}`, point: [across, up] };
}

/** A vector of two or three lengths. */
function isPosition(model: Model, name: string): boolean {
  const [[size], units] = [
    ownValue(model.shapes ?? {}, name) ?? [],
    [0, 1].map((i) => ownValue(model.units ?? {}, `${name}[${i}]`)),
  ];
  return (
    size <= 3 &&
    (units[0] === undefined ? PLACE.test(name) || /^xyz?$/.test(name) : units.every((unit) => LENGTH.test(unit ?? '')))
  );
}

/** Two tables that give the coordinates of a path, and are named alike, as `pathX` and `pathY` are. */
export function routeTablesOf(tables: readonly NamedTable[]): NamedTable[] {
  const curves = tables.filter(({ values }) => !values.table.z);
  const partnersOf = (name: string): string[] =>
    [name.replace(/x(?!.*x)/i, 'y'), name.replace(/x/i, 'y'), name.replace(/east/i, 'north')].filter(
      (other) => other !== name,
    );
  const pairs = curves.flatMap((across) => {
    const up = curves.find(({ name }) =>
      partnersOf(across.name).some((other) => other.toLowerCase() === name.toLowerCase()),
    );
    return up ? [[across, up]] : [];
  });
  return pairs[0] ?? [];
}

function isPlace(model: Model, across: string, up: string): boolean {
  const [unit, other] = [across, up].map((name) => ownValue(model.units ?? {}, name));
  if (unit !== undefined || other !== undefined) return unit === other && LENGTH.test(unit ?? '');
  if (/^east$/i.test(across) || PLACE.test(across.replace(/x/i, ''))) return true;
  const isMoving =
    !!model.angles?.length || [...valueNamesOf(model), ...model.inputs].some((name) => MOTION.test(name));
  return /^x$/i.test(across) && isMoving;
}
