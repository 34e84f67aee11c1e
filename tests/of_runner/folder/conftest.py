"""An S3 server on loopback. Nothing here may look for a cloud."""

import logging
import os
import secrets

import pytest

KEY, SECRET = "AKIAEXAMPLEKEY", "very/secret+value"


@pytest.fixture(scope="module")
def server():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in {
            "EC2_METADATA_DISABLED": "true",
            "REGION": "us-east-1",
            "ACCESS_KEY_ID": KEY,
            "SECRET_ACCESS_KEY": SECRET,
            "CONFIG_FILE": os.devnull,
            "SHARED_CREDENTIALS_FILE": os.devnull,
        }.items():
            patch.setenv(f"AWS_{name}", value)
        patch.setenv("NO_PROXY", "127.0.0.1")
        patch.setenv("no_proxy", "127.0.0.1")
        moto = pytest.importorskip("moto.server", reason="moto is not installed")
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        running = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        running.start()
        endpoint = f"http://127.0.0.1:{running.get_host_and_port()[1]}"
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        yield endpoint
        running.stop()


class Bucket:
    """Seen through another client than the product's."""

    def __init__(self, endpoint):
        import boto3

        self.name, self.endpoint = f"b{secrets.token_hex(4)}", endpoint
        self.client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
        self.client.create_bucket(Bucket=self.name)
        self.url = f"s3://{self.name}/my study"

    def put(self, name, content):
        self.client.put_object(Bucket=self.name, Key=f"my study/{name}", Body=content)

    def objects(self):
        listed = self.client.list_objects_v2(Bucket=self.name).get("Contents", [])
        return {
            key.removeprefix("my study/"): self.client.get_object(Bucket=self.name, Key=key)[
                "Body"
            ].read()
            for key in (entry["Key"] for entry in listed)
            if not key.endswith("/")
        }


@pytest.fixture
def bucket(server):
    return Bucket(server)
