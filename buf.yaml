version: v2
modules:
  - path: transport
lint:
  use:
    - STANDARD
  except:
    # The services are Cache, Pipe and Peer.
    - SERVICE_SUFFIX
    # Public and internal messages of one package go to different Go packages.
    - PACKAGE_SAME_GO_PACKAGE
  ignore_only:
    # These streams carry one message, Frame, both ways.
    RPC_REQUEST_STANDARD_NAME: &streams
      - transport/hearth/v1/pipe.proto
      - transport/hearth/peer/v1/peer.proto
    RPC_RESPONSE_STANDARD_NAME: *streams
  rpc_allow_same_request_response: true
breaking:
  use:
    - FILE
