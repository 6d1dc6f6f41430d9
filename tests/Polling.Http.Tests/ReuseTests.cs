namespace Polling.Http.Tests;

/// <summary>Calls share buffers and token sources, and nothing of one may show in the next.</summary>
public sealed class ReuseTests : HttpTest
{
    private const int Buffer = 16 * 1024;

    [Theory]
    [InlineData(1)]
    [InlineData(Buffer - 1)]
    [InlineData(Buffer)]
    [InlineData(Buffer + 1)]
    [InlineData((3 * Buffer) + 7)]
    public async Task A_body_of_any_length_is_read_whole_up_to_exactly_the_limit(int length)
    {
        byte[] body = [.. Enumerable.Range(0, length).Select(place => (byte)(place % 251))];
        Server.On("GET /fits", Bytes(200, body));
        Server.On("GET /over", Bytes(200, [.. body, 0]));

        Assert.Equal(body, (await Http.SendAsync(HttpCall.Get("fits").ReadBytes().WithMaxReplyBytes(length))).Value);
        await Assert.ThrowsAsync<HttpDecodeException>(() => Http.SendAsync(HttpCall.Get("over").ReadBytes().WithMaxReplyBytes(length)));
    }

    [Fact]
    public void Canceling_the_token_of_a_call_that_has_ended_reaches_no_later_call()
    {
        using var earlier = new CancellationTokenSource();
        CallTimeout.Start(Sec(1000), TimeProvider.System, earlier.Token).End(isTokenUnused: true);

        // More than are ever kept, so that one of them has the same source.
        CallTimeout[] later = [.. Enumerable.Range(0, 1000).Select(_ => CallTimeout.Start(Sec(1000), TimeProvider.System, default))];
        earlier.Cancel();

        Assert.DoesNotContain(later, call => call.Token.IsCancellationRequested);
        Array.ForEach(later, call => call.End(isTokenUnused: false));
    }

    [Fact]
    public void A_call_that_was_canceled_as_it_ended_passes_that_on_to_none()
    {
        using var earlier = new CancellationTokenSource();
        var canceled = CallTimeout.Start(Sec(1000), TimeProvider.System, earlier.Token);
        earlier.Cancel();
        Assert.True(canceled.Token.IsCancellationRequested);
        canceled.End(isTokenUnused: true);

        CallTimeout[] later = [.. Enumerable.Range(0, 1000).Select(_ => CallTimeout.Start(Sec(1000), TimeProvider.System, default))];

        Assert.DoesNotContain(later, call => call.Token.IsCancellationRequested);
        Array.ForEach(later, call => call.End(isTokenUnused: false));
    }
}
