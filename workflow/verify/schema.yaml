$schema: https://json-schema.org/draft/2020-12/schema
description: The parts of the configuration that config/verify.yaml sets.
type: object
required: [verify]
properties:
  verify:
    type: object
    additionalProperties: false
    required: [false_alarm]
    properties:
      false_alarm:
        {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1, expected: a number between 0 and 1}
  sweeps:
    patternProperties:
      "^verify_(walkers|pairs)_":
        properties:
          parameters:
            properties:
              particles: {$ref: "#/$defs/sample"}
              pairs: {$ref: "#/$defs/sample"}
              snapshots: {$ref: "#/$defs/positives"}
              times: {$ref: "#/$defs/positives"}
              lengths: {$ref: "#/$defs/positives"}
              rtol: {$ref: "#/$defs/share"}
              target_share: {$ref: "#/$defs/share"}

$defs:
  sample: {type: integer, minimum: 1000, expected: a whole number of at least 1000}
  share: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1, expected: a number between 0 and 1}
  positives:
    type: array
    minItems: 1
    expected: a list of positive numbers
    items: {type: number, exclusiveMinimum: 0, exclusiveMaximum: .inf, expected: a positive number}
