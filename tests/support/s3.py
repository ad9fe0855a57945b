"""An S3 server on loopback."""

import logging
from contextlib import contextmanager

import boto3
import pytest
from moto.moto_api._internal import moto_api_backend
from moto.server import ThreadedMotoServer
from werkzeug import Request


@contextmanager
def s3_bucket(before=lambda request: None):
    """The address of an empty bucket. This process and its children are pointed at its server.

    `before` sees each request first. It may take its time, and it may return a response in the server's place.
    """
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    moto_api_backend.reset()  # the servers of one process share their objects
    serve = server._server.app
    server._server.app = lambda environ, start: (before(Request(environ, shallow=True)) or serve)(environ, start)
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
            patch.setenv("AWS_ACCESS_KEY_ID", "test")
            patch.setenv("AWS_SECRET_ACCESS_KEY", "test")
            patch.setenv("AWS_REGION", "us-east-1")
            patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
            patch.setenv("AWS_ENDPOINT_URL_S3", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
            boto3.Session().client("s3").create_bucket(Bucket="bucket")
            yield "s3://bucket"
    finally:
        server.stop()
