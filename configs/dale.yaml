# Dale's law: each input is excitatory or inhibitory, and no synapse changes sign.
rule: error-gated
error_gated:
  fixed_signs: true
