/** A step of the build: the JSON Schemas from which editors complete scenarios and files of connections. */
import { writeFileSync } from 'node:fs';
import { ioFileSchema } from '../../src/io/io-file.js';
import { scenarioFileSchema, toJsonSchema } from '../files/file-schema.js';
import { SCHEMA_RULES } from './schema-rules.js';

function write(name: string, schema: object): void {
  writeFileSync(new URL(`../../${name}.schema.json`, import.meta.url), `${JSON.stringify(schema, null, 1)}\n`);
}

write('scenario', { title: 'anytime-mpc scenario', ...toJsonSchema(scenarioFileSchema), allOf: [SCHEMA_RULES] });
write('io', { title: 'anytime-mpc connections', ...toJsonSchema(ioFileSchema) });
