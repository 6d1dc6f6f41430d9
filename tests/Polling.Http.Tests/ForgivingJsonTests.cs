using System.Text.Json;
using System.Text.Json.Serialization;

namespace Polling.Http.Tests;

public sealed partial class ForgivingJsonTests : HttpTest
{
    private static readonly Order Clean = new(1200, new DateTimeOffset(2026, 3, 4, 10, 0, 0, TimeSpan.Zero));

    [Theory]
    [InlineData("""{"count":1200,"at":"2026-03-04 10:00:00Z"}""")]
    [InlineData("""{"count":1200,"at":"2026-03-04T10:00:00+0000"}""")]
    [InlineData("""{"count":1200,"at":"2026-03-04 11:30:00.000 +0130"}""")]
    [InlineData("""{"count":1200,"at":"2026-03-04 05:00:00-05"}""")]
    [InlineData("""{"count":1200,"at":"2026-03-04 10:00:00 UTC"}""")]
    [InlineData("""{"count":1200,"at":"2026-03-04t10:00z"}""")]
    [InlineData("""{"count":1200.0,"at":"2026-03-04T10:00:00Z"}""")]
    [InlineData("""{"count":1.2e3,"at":"2026-03-04T10:00:00Z"}""")]
    [InlineData("""{"count":"1200","at":"2026-03-04T10:00:00Z",} // cached""")]
    public async Task Ordinary_json_reads_like_the_clean_form_by_every_route(string body)
    {
        Server.On("*", Json(body)).On("POST /v1/google", Json($"{{\"done\":true,\"response\":{body}\n}}"));
        var ownOptions = new JsonSerializerOptions(HttpCall.DefaultJsonOptions) { PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower };

        Assert.Equal(Clean, (await Http.SendAsync(HttpCall.Get<Order>("a"))).Value);
        Assert.Equal(Clean, (await Http.SendAsync(HttpCall.Get("a").ReadJson(Generated.Default.Order))).Value);
        Assert.Equal(Clean, (await Http.SendAsync(HttpCall.Get<Order>("a").WithJsonOptions(ownOptions))).Value);
        Assert.Equal(Clean, await RunAsync(new HttpOperationJob<Order>(Http), new("POST", "a")));
        Assert.Equal(Clean, await RunAsync(new GoogleOperationJob<Order>(Http), new("POST", "v1/google")));
    }

    [Theory]
    [InlineData("""{"count":1200.5}""", "$.count", "Int32")]
    [InlineData("""{"count":1e30}""", "$.count", "Int32")]
    [InlineData("""{"count":"1.000"}""", "$.count", "Int32")]
    [InlineData("""{"at":"03/04/2026"}""", "$.at", "DateTimeOffset")]
    [InlineData("""{"at":"2026-03-04 10:00:00 CST"}""", "$.at", "DateTimeOffset")]
    [InlineData("""{"at":"2026-13-04 10:00:00Z"}""", "$.at", "DateTimeOffset")]
    [InlineData("""{"at":1772618400}""", "$.at", "DateTimeOffset")]
    [InlineData("""{"lines":[{"price":"1,5"}]}""", "$.lines[0].price", "Decimal")]
    public async Task A_value_that_is_ambiguous_is_an_error_that_names_the_field_and_the_type(string body, string field, string type)
    {
        Server.On("*", Json(body));

        string message = (await Assert.ThrowsAsync<HttpDecodeException>(() => Http.SendAsync(HttpCall.Get<Order>("a")))).Message;

        Assert.Contains(field, message);
        Assert.Contains(type, message);
    }

    [Fact]
    public async Task The_same_goes_for_other_numbers_for_DateTime_and_inside_collections()
    {
        Server.On("*", Json("""{"7":[1.0,null,]}"""), Json("\"2026-03-04 10:00:00Z\""));

        Assert.Equal([1, null], (await Http.SendAsync(HttpCall.Get<Dictionary<int, long?[]>>("a"))).Value[7]);
        DateTime moment = (await Http.SendAsync(HttpCall.Get<DateTime>("a"))).Value;
        Assert.Equal((Clean.At!.Value.UtcDateTime, DateTimeKind.Utc), (moment, moment.Kind));
    }

    public sealed record Order(int Count, DateTimeOffset? At, Line[]? Lines = null);

    public sealed record Line(decimal Price);

    [JsonSourceGenerationOptions(JsonSerializerDefaults.Web)]
    [JsonSerializable(typeof(Order))]
    private sealed partial class Generated : JsonSerializerContext;
}
