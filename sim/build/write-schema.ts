/** A step of the build: the JSON Schema that editors complete scenarios from. */
import { writeFileSync } from 'node:fs';
import { scenarioFileSchema, toJsonSchema } from '../files/file-schema.js';
import { SCHEMA_RULES } from './schema-rules.js';

const schema = { title: 'anytime-mpc scenario', ...toJsonSchema(scenarioFileSchema), allOf: [SCHEMA_RULES] };
writeFileSync(new URL('../../scenario.schema.json', import.meta.url), `${JSON.stringify(schema, null, 1)}\n`);
