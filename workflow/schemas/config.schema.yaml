$schema: https://json-schema.org/draft/2020-12/schema
# A `description` is the remedy that a user sees for a wrong value.
type: object
additionalProperties: false
properties:
  seed: { type: integer, minimum: 0, description: Give a whole number from 0 up. }
  fdr:
    type: number
    exclusiveMinimum: 0
    exclusiveMaximum: 1
    description: Give a number between 0 and 1, such as 0.2.
  replicates: &count { type: integer, minimum: 1, description: Give a whole number from 1 up. }
  offset: { type: integer, enum: [0, 1], description: Give 1 (knockoff+) or 0. }
  batch_size: *count
  hivdb_dir: &path { type: [string, "null"], description: Give a path. }
  download:
    type: object
    additionalProperties: false
    properties:
      enabled: &switch { type: boolean, description: Give true or false. }
      timeout: &positive { type: number, exclusiveMinimum: 0, description: Give a number above 0. }
      hivdb: &addresses
        type: array
        items: { type: string, pattern: "^https?://", description: Give an http or https address. }
      mirror: *addresses

  hiv:
    type: object
    additionalProperties: false
    properties:
      drugs:
        <<: &list { type: array, minItems: 1, uniqueItems: true }
        items: { enum: [APV, ATV, IDV, LPV, NFV, RTV, SQV] }
      valid_cell: { type: string, format: regex, description: Give a regular expression. }
      log_response: *switch
      min_count: *count
      duplicates: { enum: [drop-all, keep-first, keep-all] }
      subsample: &subsample
        type: [integer, "null"]
        minimum: 10
        description: Give a number of rows from 10 up, or null for all of them.
      moments: { enum: [schafer-strimmer, ledoit-wolf, shrunk-correlation, light-shrinkage, sample] }
      moments_from: { enum: [whole-sample, subsample] }
      s_method: &s_method { enum: [sdp, equi, entropy, mvr] }
      score_by: { enum: [position, mutation] }
      statistics:
        type: object
        additionalProperties: false
        properties:
          mc:
            type: object
            additionalProperties: false
            properties:
              form: &form { enum: [pearson, printed] }
              centre: { enum: [whole-sample, none] }
          dl: &dl
            type: object
            additionalProperties: false
            properties:
              lambda0:
                anyOf: [{ const: cv }, *positive]
                description: Give cv, or a number above 0.
              folds: &two_up { type: integer, minimum: 2, description: Give a whole number from 2 up. }
              nodewise_lambda: *positive
              scale: { enum: [original, standardised] }
          dc:
            type: object
            additionalProperties: false
            properties:
              bias_corrected: *switch

  simulation:
    type: object
    additionalProperties: false
    properties:
      rho:
        <<: *list
        items:
          type: number
          minimum: 0
          exclusiveMaximum: 1
          description: Give a number from 0 up to, but not including, 1.
      sizes: &sizes
        <<: *list
        items: &size
          type: array
          minItems: 2
          maxItems: 2
          prefixItems:
            - &rows { type: integer, minimum: 10, description: Give a number of rows from 10 up. }
            - *two_up
          description: Give a pair [n, p].
      signals: *count
      amplitude: *positive
      bandwidth: *count
      omega: { enum: [precision, covariance] }
      unit_variance: *switch
      response_from: { enum: [raw, centred] }
      redraw_beta: *switch
      moments: { enum: [training, exact] }
      training_rows: *two_up
      s_method: *s_method
      statistics:
        type: object
        additionalProperties: false
        properties:
          mc:
            type: object
            additionalProperties: false
            properties:
              form: *form
          dl: *dl

  extensions:
    type: object
    additionalProperties: false
    properties:
      size: *size
      rho: &fraction
        type: number
        exclusiveMinimum: 0
        exclusiveMaximum: 1
        description: Give a number between 0 and 1.
      theorem_sizes:
        <<: *list
        items:
          type: array
          minItems: 3
          maxItems: 3
          prefixItems: [*rows, *two_up, *count]
          description: Give a triple [n, p, signals].
      ols_sizes: *sizes
      coupling_sizes: *sizes
      sensitivity_sizes: *sizes
      drugs:
        <<: *list
        items:
          enum: [APV, ATV, IDV, LPV, NFV, RTV, SQV, 3TC, ABC, AZT, D4T, DDI, TDF, DLV, EFV, NVP]
      planted:
        type: object
        additionalProperties: false
        properties:
          count: *count
          amplitude: *positive
          min_frequency: *fraction

  studies:
    type: object
    propertyNames:
      type: string
      pattern: '^[A-Za-z0-9][A-Za-z0-9_-]{0,63}(?![\s\S])'
      description: Name a study with up to 64 letters, digits, - and _.
    additionalProperties:
      type: object
      additionalProperties: false
      required: [file, response]
      properties:
        file: &text { type: string, minLength: 1, description: "Give text, in quotes if need be." }
        response: *text
        truth: *path
        statistics:
          <<: *list
          items: { enum: [lasso, dl, ols, mc, dc] }
        moments:
          enum: [light-shrinkage, shrunk-correlation, sample]
          description: Only these do not depend on the columns' units.
        s_method: *s_method
        draws: *count
        replicates: *count
        subsample: *subsample
        check: *switch
        check_replicates: *two_up
        # How to read the file: the options of `momentknock select`.
        response_file: *text
        ignore: &texts { type: [array, string], items: *text }
        log_response: *switch
        raw_response: *switch
        id_column: *text
        keep: *texts
        table: *text
        response_table: *text
        missing: { enum: [refuse, drop-rows, drop-columns, impute] }
        na_value: { type: [array, string, number], items: { type: [string, number] } }
        min_count: *count
        encoding: *text
        delimiter: *text
        decimal: { enum: [".", ","] }
        header_row: *count
        skip_row: { type: [array, integer], items: *count }
