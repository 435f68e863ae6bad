tosca_definitions_version: tosca_simple_yaml_1_2
description: A packet filter for the edge of a site.

topology_template:
  node_templates:
    firewall:
      type: tosca.nodes.nfv.VNF
      properties:
        descriptor_id: 6f1c0b52-7d0e-4c39-9d55-3a8e5f2b1c47
        descriptor_version: 1.4.2
        provider: Example Networks
        product_name: Edge Firewall
        software_version: 1.4.2
        vnfm_info: ["etsivnfm:v2.6.1"]
        flavour_id: small
        flavour_description: One filter with one processor.
      interfaces:
        Vnflcm:
          instantiate_end:
            implementation: ../Scripts/install.sh

    filter:
      type: tosca.nodes.nfv.Vdu.Compute
      properties:
        name: filter
        description: Applies the rules.
        vdu_profile:
          min_number_of_instances: 1
          max_number_of_instances: 2
      capabilities:
        virtual_compute:
          properties:
            virtual_memory:
              virtual_mem_size: 512 MiB
            virtual_cpu:
              num_virtual_cpu: 1
      artifacts:
        sw_image:
          type: tosca.artifacts.nfv.SwImage
          file: ../Files/images/filter.qcow2
