$schema: https://json-schema.org/draft/2020-12/schema
description: The configuration of the study. Error messages quote the text under `expected`.
type: object
additionalProperties: false
required: [seed, networks, data_dir, synthetic, lattices, sweeps, figures, claims, outlook]
properties:
  seed: {type: integer, minimum: 0, maximum: 9223372036854775807, expected: a whole number from 0 to 2^63 - 1}
  networks: {type: string, minLength: 1, expected: "synthetic, measured or the path of a sheet"}
  experiments: {type: [string, "null"], minLength: 1, expected: the path of a sheet of movies}
  control: {type: [string, number, "null"], expected: "the name of a condition, in quotes"}
  results_name:
    type: [string, integer, "null"]
    pattern: '^[^/\\]+$'
    expected: a name for the folder of results, with no slash in it
  data_dir: {type: [string, "null"], expected: the path of a folder}
  synthetic:
    type: object
    propertyNames: {pattern: "^[a-z0-9_]+$", expected: a kind in lower case}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [generator, count]
      properties:
        generator: {enum: [er_like, mito_like]}
        count: {$ref: "#/$defs/count"}
        options: {type: object}
  lattices:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      required: [generator, options]
      properties:
        generator: {enum: [honeycomb, line, ring, star]}
        options: {type: object}
        jitter: {type: number, minimum: 0, exclusiveMaximum: 0.5}
  sweeps:
    type: object
    propertyNames: {$ref: "#/$defs/file_name"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [function, grid]
      properties:
        function: {$ref: "#/$defs/function"}
        grid:
          type: object
          minProperties: 1
          expected: "at least one axis, such as {D: [1, 2]}"
          propertyNames: {$ref: "#/$defs/argument_name"}
          additionalProperties: {$ref: "#/$defs/axis"}
        parameters: {type: object, propertyNames: {$ref: "#/$defs/argument_name"}}
        replicates: {$ref: "#/$defs/count"}
        shards: {$ref: "#/$defs/count"}
        units: {type: object, additionalProperties: {type: string, expected: 'text, such as um or "1"'}}
        on_request: {type: boolean}
  figures:
    type: object
    propertyNames: {$ref: "#/$defs/file_name"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [function, sweeps]
      properties:
        function: {$ref: "#/$defs/function"}
        sweeps: {type: array, minItems: 1, items: {type: string}, expected: a list of sweeps}
        parameters: {type: object}
        on_request: {type: boolean}
  claims:
    type: object
    additionalProperties: false
    required: [standard_errors, about]
    properties:
      standard_errors: {$ref: "#/$defs/positive"}
      about: {$ref: "#/$defs/share"}
  outlook: {type: array, uniqueItems: true, items: {type: string}, expected: a list of figures}
  verify: {type: object, description: Checked by the schema of the verification.}

$defs:
  count: {type: integer, minimum: 1, expected: a whole number of at least 1}
  sample: {type: integer, minimum: 2, expected: a whole number of at least 2}
  positive: {type: number, exclusiveMinimum: 0, exclusiveMaximum: .inf, expected: a positive finite number}
  positives: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/positive"}}
  rates: {type: array, minItems: 1, uniqueItems: true, items: {type: number, exclusiveMinimum: 0}}
  share: {type: number, minimum: 0, maximum: 1, expected: a number from 0 to 1}
  inner_share: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1, expected: a number between 0 and 1}
  function: {type: string, pattern: '^.+\.py:\w+$', expected: "file.py:function"}
  file_name:
    pattern: '^[^/{}.\x00-\x1f][^/{}\x00-\x1f]{0,99}$'
    expected: "a name of at most 100 characters, with no / { } and no leading dot"
  argument_name:
    pattern: '^\w[^/]*$'
    not: {enum: [seed, replicate, point, point_seed]}
    expected: an argument's name other than seed, replicate, point and point_seed
  value: {type: [number, string, boolean], expected: a number or text}
  axis:
    if: {type: object}
    then:
      if: {required: [networks]}
      then:
        additionalProperties: false
        properties:
          networks:
            type: [string, integer, array]
            minItems: 1
            items: {type: [string, integer]}
            expected: all, a kind, a name, or a list of those
          prefer: {type: string}
          movies: {type: boolean}
          per_kind: {$ref: "#/$defs/count"}
      else:
        additionalProperties: false
        required: [from, to, count]
        properties:
          networks: {}
          from: {type: number, exclusiveMinimum: -.inf, exclusiveMaximum: .inf}
          to: {type: number, exclusiveMinimum: -.inf, exclusiveMaximum: .inf}
          count: {$ref: "#/$defs/count"}
          log: {type: boolean}
    else:
      type: [array, number, string, boolean]
      minItems: 1
      items: {$ref: "#/$defs/value"}
      expected: a list of at least one value

  # Arguments of the generators, and of the functions in workflow/sweeps and workflow/figures.
  arguments:
    properties:
      D: {$ref: "#/$defs/positive"}
      absorption_rate: {$ref: "#/$defs/positive"}
      broken_share: {$ref: "#/$defs/inner_share"}
      buffer: {$ref: "#/$defs/positive"}
      cases:
        type: array
        minItems: 1
        items: {type: array, minItems: 2, maxItems: 2, items: {$ref: "#/$defs/positive"}}
      conductance: {$ref: "#/$defs/positive"}
      contact_share: {$ref: "#/$defs/inner_share"}
      counts_per_doubling: {$ref: "#/$defs/count"}
      diffusivities: {$ref: "#/$defs/positives"}
      docking_rates: {$ref: "#/$defs/positives"}
      duration: {$ref: "#/$defs/positive"}
      edge_length: {$ref: "#/$defs/positive"}
      exact_edges: {type: integer, minimum: 0}
      exact_up_to: {$ref: "#/$defs/count"}
      exit_site_density: {type: [number, "null"], exclusiveMinimum: 0}
      export_rate: {$ref: "#/$defs/positive"}
      folding_times: {$ref: "#/$defs/positives"}
      frames: {type: integer, minimum: 10}
      frozen_frames: {$ref: "#/$defs/sample"}
      fusion_rate: {type: number, minimum: 0, exclusiveMaximum: .inf}
      inner_radius: {type: number, minimum: 0}
      maturation_rates: {$ref: "#/$defs/rates"}
      mean_length: {$ref: "#/$defs/positive"}
      n_edges: {$ref: "#/$defs/count"}
      n_nodes: {type: integer, minimum: 8}
      noise: {$ref: "#/$defs/inner_share"}
      open_for: {$ref: "#/$defs/positive"}
      opened: {$ref: "#/$defs/share"}
      outer_radius: {$ref: "#/$defs/positive"}
      pairs: {$ref: "#/$defs/sample"}
      particles: {$ref: "#/$defs/sample"}
      proposed_speed: {$ref: "#/$defs/positive"}
      radius: {$ref: "#/$defs/positive"}
      reaches: {$ref: "#/$defs/positives"}
      reactive_edges: {$ref: "#/$defs/count"}
      reactivities: {$ref: "#/$defs/rates"}
      reactivity: {$ref: "#/$defs/positive"}
      remoteness: {$ref: "#/$defs/share"}
      removed: {$ref: "#/$defs/share"}
      reversal_rate: {$ref: "#/$defs/positive"}
      rtol: {$ref: "#/$defs/inner_share"}
      sheet_share: {$ref: "#/$defs/inner_share"}
      shortest_run: {$ref: "#/$defs/positive"}
      shown_share: {$ref: "#/$defs/share"}
      simulated_up_to: {$ref: "#/$defs/count"}
      sites: {$ref: "#/$defs/count"}
      smallest_share: {$ref: "#/$defs/inner_share"}
      sources: {$ref: "#/$defs/sample"}
      speeds: {$ref: "#/$defs/positives"}
      stand_in_frames: {$ref: "#/$defs/sample"}
      steps: {type: integer, minimum: 3}
      target_share: {$ref: "#/$defs/inner_share"}
      ticks: {type: number, exclusiveMinimum: 0, expected: a positive number or .inf}
      time_range:
        {type: array, minItems: 2, maxItems: 2, uniqueItems: true, items: {$ref: "#/$defs/positive"}}
      times: {$ref: "#/$defs/positives"}
      trials: {$ref: "#/$defs/sample"}
      tube_radius: {$ref: "#/$defs/positive"}
      undocking_rate: {type: number, minimum: 0, exclusiveMaximum: .inf}
      unfolded_D: {type: number, minimum: 0, exclusiveMaximum: .inf}
      volume_shares:
        {type: array, minItems: 1, uniqueItems: true, items: {type: number, minimum: 0, exclusiveMaximum: 1}}
